"""A `.reel` file as a static web page, with all that a browser needs to play it."""
