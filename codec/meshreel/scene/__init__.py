"""What a `.reel` file holds: shots, meshes, cameras and texture pictures."""
