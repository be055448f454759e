"""The training corpus: from the Feynman seeds to a leakage-filtered split."""
