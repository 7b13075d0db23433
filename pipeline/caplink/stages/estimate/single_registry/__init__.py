"""Estimates from one registry, which sees some persons again and again."""
