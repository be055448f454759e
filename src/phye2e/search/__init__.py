"""The searches that fill the Pareto front."""
