"""The thing that a camera circles, as a closed surface of its own."""
