"""What `phye2e fit` and `phye2e predict` do."""
