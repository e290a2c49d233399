"""Listings out of documents, structure recovery, and the rules."""
