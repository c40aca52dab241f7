"""`blend`: a learned mix of collaborative filters. solver.py gives the outline."""
