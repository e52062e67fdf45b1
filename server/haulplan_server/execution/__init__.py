"""Subproblems, and the processes and clusters that solve them."""
