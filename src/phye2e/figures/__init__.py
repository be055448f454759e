"""The figures and tables of the paper, each saved beside its numbers."""
