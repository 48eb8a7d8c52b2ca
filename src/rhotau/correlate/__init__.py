"""Two-point correlations on the sphere."""
