"""From the user's data to a reported formula: what the estimator and the command share."""
