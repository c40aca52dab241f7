"""Our solvers, the user's and Surprise's, made to look alike."""
