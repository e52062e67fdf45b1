"""The tuning of a fee design. What a caller may set is in `settings`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PhaseEnds:
    """The shares of the time limit by which each phase ends."""

    baseline: float = 0.25
    search: float = 0.55
    refinement: float = 0.68
    filling: float = 0.78
    paper_search: float = 0.82
    """The paper's method neither refines nor fills its front."""
    confirmation: float = 0.97


@dataclass(frozen=True)
class FollowerParams:
    """How the carrier's response is found."""

    few_loads: int = 80
    """On a day of fewer loads the relaxation is percents off, and integer plans are as quick to get."""
    remembered_prices: int = 200
    """Schemes whose dual prices are kept as warm starts."""
    estimate_noise: float = 0.003
    """The share of pollution by which two estimates must differ to mean anything."""
    plan_noise: float = 4
    """Integer plans for the same fees differ by so many times that."""


@dataclass(frozen=True)
class FrontParams:
    """Which schemes get an integer plan."""

    solves_per_iteration: int = 2
    """After each move of the swarm."""
    solves_to_fill: int = 26
    """After the refinement."""
    spacing: float = 0.04
    """Schemes nearer than this on the estimated front, scaled to a unit square, are not both solved."""
    bridging_passes: int = 3
    """Times that the gaps in the estimated front are subdivided."""
    ample_points: int = 14
    """A solved front of so many points needs no more between them."""
    places_in_gap: tuple[tuple[float, float], ...] = ((0.5, 1.0), (0.25, 0.7), (0.75, 0.7), (0.1, 0.4), (0.9, 0.4))
    """Shares of the way along a gap, each with how promising it is."""
    confirmations: int = 4
    """Favourites that are solved afresh before the design gives up on finding one that holds."""


@dataclass(frozen=True)
class PatternParams:
    """The compass search that refines a scheme."""

    polls: int = 10
    """Most moves."""
    first_stride: float = 1 / 4
    """A share of the fee range."""
    last_stride: float = 1 / 40
    """The search ends once its stride has been halved to less than this."""
    margin: float = 0.03
    """A budget or target is also aimed at with this much to spare, since plans miss their estimates."""


ENDS, FOLLOWER, FRONT, PATTERN = PhaseEnds(), FollowerParams(), FrontParams(), PatternParams()
