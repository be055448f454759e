"""From a corpus to weights: examples, batches, the loss and the loop."""
