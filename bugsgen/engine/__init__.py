"""Model text in, draws out. The only importer of pyjags."""
