"""The plan: parameters, strata and cells; likelihood and simulation in NumPy."""
