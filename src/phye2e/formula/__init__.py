"""Formulas: one tree type, with its parser, units, evaluator, fitter and exports."""
