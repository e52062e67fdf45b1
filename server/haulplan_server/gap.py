"""How far a plan is from its bound."""


def relative_gap(value: float, bound: float) -> float:
    """A fraction of the value; where the value is 0, the difference itself."""
    return abs(bound - value) / (abs(value) if abs(value) > 1e-9 else 1)
