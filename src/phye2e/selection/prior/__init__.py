"""How likely a formula is before its fit is seen."""
