"""One folder per published model."""
