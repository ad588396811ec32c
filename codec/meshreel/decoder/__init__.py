"""A `.reel` file to frames."""
