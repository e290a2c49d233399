"""Jinja templates. They hold layout only."""
