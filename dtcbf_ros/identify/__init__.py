"""From recorded drives to a parameter file: read, cut into windows, fit, judge, write."""
