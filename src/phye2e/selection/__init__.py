"""Choose among formulas: their priors, their evidence and their plainest forms."""
