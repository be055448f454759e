"""What a column is for, told from its name and its values."""
