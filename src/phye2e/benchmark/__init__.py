"""Run methods on suites of known laws, and score what they return."""
