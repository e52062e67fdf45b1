"""The lower level: the carrier's best plan, and a bound that proves how good it is."""
