"""The language model that writes the first formulas: its training, sampling and filter."""
