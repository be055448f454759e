"""The studies' figures and tables: the paper's 3 to 5 and S2 to S20, and the ring current."""
