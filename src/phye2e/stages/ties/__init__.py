"""Ties: constants that are equal, in a small ratio, or simple numbers, as hypotheses."""
