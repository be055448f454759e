"""The everyday shapes of curves: what they are, how they combine, and where their fits start."""
