"""From the rows to the result: the law, the choice of lane, the advised speed and the status."""
