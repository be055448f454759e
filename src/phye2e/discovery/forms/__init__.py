"""Fit the constants of a formula that is given, in NumPy and in the user's own units."""
