"""Formulas as batches of programs: their pools and their variation."""
