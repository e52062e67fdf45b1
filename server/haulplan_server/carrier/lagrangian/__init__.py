"""The Lagrangian relaxation: a proven bound, prices that guide the search, and estimates of the carrier's response."""
