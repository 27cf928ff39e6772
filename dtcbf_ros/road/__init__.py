"""Centre lines, projection onto them, road files, and lanes round obstacles."""
