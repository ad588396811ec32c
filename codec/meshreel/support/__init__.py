"""What every other folder may use: errors, files, threads, progress and compiled code."""
