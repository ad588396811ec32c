"""The AV1 libraries, a file each."""
