"""Our solvers, the user's, Surprise's and implicit's, made to look alike."""
