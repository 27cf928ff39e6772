"""The centre line: its files, its fit, projection onto it, and lanes beside it."""
