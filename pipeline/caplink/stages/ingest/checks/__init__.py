"""Checks of what was read: its files, its columns, its sexes and its sources as a whole."""
