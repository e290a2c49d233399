"""What the user states: tests, priors, dependence; the study file."""
