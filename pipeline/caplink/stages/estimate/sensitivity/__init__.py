"""Sensitivity to what the lists cannot show: the cautious range, and a hold-out test."""
