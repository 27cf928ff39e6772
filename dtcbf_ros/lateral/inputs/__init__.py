"""What comes in: its ranges, stamps and time-outs."""
