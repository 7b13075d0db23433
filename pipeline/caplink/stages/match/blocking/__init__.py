"""Blocking: choose the candidate pairs that are worth comparing."""
