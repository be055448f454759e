"""The shapes stage: everyday shapes, their sums and their products, from starts in the data."""
