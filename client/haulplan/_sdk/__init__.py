"""The clients, and what they share."""
