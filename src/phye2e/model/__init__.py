"""The end-to-end transformer: its inputs, its network, its training and its released weights."""
