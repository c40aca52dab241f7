"""`Split`, and the protocols that make one."""
