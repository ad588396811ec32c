"""As much of AV1's own syntax as the format needs."""
