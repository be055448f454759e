"""The ways of proposing formulas, one module or folder for each."""

# Here, so that checking the options imports no stage.
STAGES = ("transformer", "divide", "projection", "mcts", "genetic", "shapes")
