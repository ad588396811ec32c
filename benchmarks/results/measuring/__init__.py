"""Taking the measurements. Each is a function of a lab and a clip, and returns plain figures."""
