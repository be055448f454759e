"""The paper's divide and conquer: split a formula by the Hessian of an oracle network."""
