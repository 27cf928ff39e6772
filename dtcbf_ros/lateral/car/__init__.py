"""The car: its model, and the estimate of its motion."""
