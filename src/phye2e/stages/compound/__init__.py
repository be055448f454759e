"""Compound laws: every small function of one scaled argument, listed in full and fitted."""
