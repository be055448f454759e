"""Dimensions, and units as people spell them."""
