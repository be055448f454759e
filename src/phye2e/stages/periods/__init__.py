"""Waves from the periodogram: short periods, harmonics, several at once, and chirps."""
