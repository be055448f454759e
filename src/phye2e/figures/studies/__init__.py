"""Figures 3 to 5 and tables S2 to S20, which show the five studies."""
