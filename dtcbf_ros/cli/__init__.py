"""The `dtcbf` command."""
