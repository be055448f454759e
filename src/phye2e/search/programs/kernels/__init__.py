"""Compiled loops over the structure of programs."""
