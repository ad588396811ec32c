"""Features that re-appear: which tracks may be one point, and which are."""
