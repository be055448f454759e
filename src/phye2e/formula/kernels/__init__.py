"""The compiled loops of the evaluator and the fitter."""
