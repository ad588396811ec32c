"""A video to a `.reel` file. `pipeline` lists the stages, and each folder is one."""
