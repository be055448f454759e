"""The ways of proposing formulas, one module or folder for each."""
