"""Finding the table in a file: one rating a row (long), or one user a row (wide)."""
