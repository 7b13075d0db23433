"""Scored pairs -> persons."""
