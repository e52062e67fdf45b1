"""Finds integer plans by annealing a flow with cycle moves."""
