"""One registry's whole history, as an open population whose persons differ."""
