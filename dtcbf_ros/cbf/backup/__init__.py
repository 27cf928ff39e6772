"""Backup barriers for any linear system with delay and bounded errors."""
