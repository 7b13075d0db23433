"""Preprocessing: put names in their places, blank placeholders, and collapse copies to profiles."""
