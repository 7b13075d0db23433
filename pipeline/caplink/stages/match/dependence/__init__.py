"""How different people come to look alike: households, communities, twins and other kin."""
