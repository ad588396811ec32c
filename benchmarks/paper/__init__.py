"""The experiments of "3-D Rigid Models from Partial Views: Global Factorization", on generated data."""
