"""Low-rank approximation of a matrix with missing entries."""
