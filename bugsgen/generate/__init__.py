"""Plan to model text, data, initial values and scripts."""
