"""From the estimate to barrier rows, by either method."""
