"""Fits, diagnostics, comparison, sensitivity and planning."""
