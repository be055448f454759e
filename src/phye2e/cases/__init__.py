"""The paper's five space-physics studies: their data, splits, metrics and side analyses."""
