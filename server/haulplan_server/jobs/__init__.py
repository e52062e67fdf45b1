"""Durable jobs, and the processes that work on them."""
