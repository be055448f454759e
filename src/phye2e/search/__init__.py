"""What the stages share: the budget, the workspace and whose turn it is."""
