"""The car: its model, the lane barriers, the built-in laws and the controller."""
