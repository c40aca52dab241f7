"""The matrix-completion methods of Keshavan, Montanari and Oh (2009)."""
