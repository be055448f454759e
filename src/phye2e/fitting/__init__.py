"""One model of a fit: parameters, a forward map, a likelihood, starts, the fitter and errors."""
