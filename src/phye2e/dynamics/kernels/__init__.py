"""The compiled loops of the integrator, the Kalman filter and the subset search."""
