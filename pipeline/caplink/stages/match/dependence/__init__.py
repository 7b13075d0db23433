"""Departures from conditional independence: households, communities, twins and other kin."""
