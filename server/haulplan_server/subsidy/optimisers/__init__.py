"""Searches over vectors of fees."""
