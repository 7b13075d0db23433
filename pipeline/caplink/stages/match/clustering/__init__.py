"""Clustering: from scored pairs of profiles to persons."""
