"""The design all_windows: one registry's whole history, as an open population."""
