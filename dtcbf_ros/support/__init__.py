"""Helpers that know nothing about cars: settings, files, sheets, progress and interrupts."""
