"""Scenario, scheme and result files."""
