"""Builds scenarios from spreadsheets, maps and routing servers."""
