"""Files and DataFrames to counts."""
