"""One self-contained HTML page about a `.reel` file and its source."""
