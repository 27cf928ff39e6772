"""Obstacles as part of the barrier: their prediction, the check, and a planner that only proposes."""
