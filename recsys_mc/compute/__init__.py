"""Sparse matrices, threads, top-k and the numba kernels. Nothing here knows a recommender."""
