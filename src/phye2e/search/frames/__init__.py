"""Changes of variables, in which the stages search."""
