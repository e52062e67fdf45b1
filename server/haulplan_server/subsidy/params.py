"""The tuning of a fee design. What a caller may set is in `settings`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PhaseEnds:
    """The shares of the time limit by which each phase ends."""

    baseline: float = 0.25
    search: float = 0.45
    scouting: float = 0.3
    """Where slopes finish the schemes, they make better use of the time than the swarm."""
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
    least_noise: float = 0.015
    """No smaller share of pollution is ever claimed between two plans that are not proven."""
    noise_per_spread: float = 1.7
    """Nor less than so many times the spread of three solves of the same fees: that is about 95% for two."""


@dataclass(frozen=True)
class FrontParams:
    """Which schemes get an integer plan."""

    solves_per_iteration: int = 2
    """After each move of the swarm."""
    solves_to_fill: int = 10
    """After the refinement."""
    spacing: float = 0.04
    """Schemes nearer than this on the estimated front, scaled to a unit square, are not both solved."""
    bridging_passes: int = 2
    """Times that the gaps in the estimated front are subdivided."""
    ample_points: int = 14
    """A solved front of so many points needs no more between them."""
    places_in_gap: tuple[tuple[float, float], ...] = ((0.5, 1.0), (0.25, 0.7), (0.75, 0.7), (0.1, 0.4), (0.9, 0.4))
    """Shares of the way along a gap, each with how promising it is."""
    confirmations: int = 4
    """Favourites that are solved afresh before the design gives up on finding one that holds."""


@dataclass(frozen=True)
class PatternParams:
    """The compass search that refines a scheme on a small day."""

    polls: int = 10
    """Most moves."""
    first_stride: float = 1 / 4
    """A share of the fee range."""
    last_stride: float = 1 / 40
    """The search ends once its stride has been halved to less than this."""
    margin: float = 0.03
    """A budget or target is also aimed at with this much to spare, since plans miss their estimates."""


@dataclass(frozen=True)
class SlopeParams:
    """The descent that finishes a scheme on a large day, or for a season."""

    push: float = 0.025
    """Arcs are tilted by about this share of what an interval of a truck's time costs, to find the gradient."""
    payment_share: float = 0.3
    """About the share of that cost that payments to the city make up."""
    evaluations: tuple[int, ...] = (7, 5)
    """The lengths of the runs of L-BFGS-B. The price on subsidy is corrected after each."""
    short_evaluations: tuple[int, ...] = (5,)
    """The same for the other points of a front."""
    levers_per_evaluation: int = 2
    """For one day, a run has at least one evaluation for so many levers."""
    first_step: float = 0.15
    """A share of each lever's range."""
    worth_of_all_money: float = 0.04
    """With no budget, the share of pollution that must be gained for the most subsidy that the ranges allow."""
    least_money_scale: float = 0.1
    """A budget is missed in shares of itself, or of this share of that subsidy if that is more."""
    softness: float = 0.3
    """Missing a budget or a target by this share doubles its price."""
    least_pollution_weight: float = 0.05
    """What pollution still counts for, once a target is met."""
    loss_span: float = 0.1
    """A carrier's loss of this share of profit beyond its limit weighs as half of all pollution."""
    secants: int = 4
    """Steps to find the goal's edge..."""
    edge: float = 0.008
    """...to within this share."""
    economies: tuple[float, ...] = (0.85, 0.7, 0.55, 0.4, 0.25)
    """Shares of a finished scheme's distance from the market fee, tried for as long as less buys the same."""
    start_overspend: float = 1.25
    """A descent may start from a scheme that costs so many times the budget..."""
    least_start_cut: float = 0.02
    """...and would rather start from one that cuts pollution by this share than from one that does not."""
    other_budgets: tuple[float, ...] = (0.5, 1.5)
    """The rest of a front is traced at these multiples of the favourite's subsidy."""


@dataclass(frozen=True)
class SeasonParams:
    """How a season's design shares its days and its time."""

    searched_days: int = 12
    """A longer season is sampled."""
    explored_days: int = 2
    """Each of the two swarms estimates its schemes on so many."""
    folds: int = 4
    """Two for each swarm. A forecast needs at least as many days."""
    varied_days: int = 12
    """Days in a simulated season."""
    margin: float = 0.01
    """A budget or target is aimed at with this much to spare."""
    corrections: int = 2
    """Times that a scheme is aimed again, when its integer plans miss the goal."""
    fold_widening: float = 1.2
    """Intervals from cross-validation are this much wider, since the folds' designs share most of their days."""
    baseline_end: float = 0.25
    """The shares of the time limit by which each phase ends."""
    search_end: float = 0.3
    fit_end: float = 0.62
    tracing_end: float = 0.9


ENDS, FOLLOWER, FRONT, PATTERN = PhaseEnds(), FollowerParams(), FrontParams(), PatternParams()
SLOPES, SEASON = SlopeParams(), SeasonParams()
