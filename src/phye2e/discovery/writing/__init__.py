"""Write a formula in the user's units, in natural parameters, with the digits that it needs."""
