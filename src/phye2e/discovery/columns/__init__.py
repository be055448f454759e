"""Columns and rows that the user defines by formulas: `let`, `where` and `test`."""
