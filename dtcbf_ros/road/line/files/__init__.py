"""Road files: tables, GPX and OpenDRIVE, each read into points."""
