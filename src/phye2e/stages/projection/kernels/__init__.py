"""Compiled loops of the sparse fits."""
