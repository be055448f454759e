"""The transformer as a stage."""
