"""A design for a season: baselines, two swarms, descents, integer plans, and a forecast by cross-validation.

The searched days are dealt into two halves, each with a swarm. A fold holds out days of one half, and starts from
the other half's swarm, so nothing about its fees has come from the days that they are tried on.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from haulplan import v1
from haulplan_server import errors
from haulplan_server.arrays import Floats
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.subsidy import noise, verdict
from haulplan_server.subsidy.context import JobContext
from haulplan_server.subsidy.estimator import Estimator
from haulplan_server.subsidy.fee_space import FeeSpace
from haulplan_server.subsidy.goal import Goal
from haulplan_server.subsidy.optimisers.mopso import Swarm
from haulplan_server.subsidy.optimisers.pareto import pareto_indices
from haulplan_server.subsidy.params import SEASON, SLOPES
from haulplan_server.subsidy.refinement import aims_of, promising_row
from haulplan_server.subsidy.season.days import evenly, spread_first
from haulplan_server.subsidy.season.forecast import Basis, forecast, in_words, too_few_days
from haulplan_server.subsidy.season.plans import MARKET, SeasonPlans
from haulplan_server.subsidy.settings import DesignSettings
from haulplan_server.subsidy.slopes import Descent, side_by_side

Phase = v1.Phase
Reason = v1.StopReason


class _Fit(NamedTuple):
    """A descent to make, under the name that its scheme is saved by."""

    name: str
    aim: Goal
    days: list[int]
    starts: Floats
    evaluations: Sequence[int] = SLOPES.evaluations
    fees_alone: bool = False


class SeasonDesigner:
    """Finds one scheme for all the days. Every scheme that it finishes is kept in `_schemes`, by name."""

    def __init__(self, space: FeeSpace, settings: DesignSettings, context: JobContext, *, is_simulated: bool) -> None:
        self._space, self._settings, self._context, self._is_simulated = space, settings, context, is_simulated
        self._goal, saved = settings.goal, context.saved or {}
        effort = noise.ordinary(settings.gap, settings.seed)
        if all(map(noise.is_small, space.days)):
            effort = replace(effort, most_mips=1)
        self._plans = SeasonPlans(space.tariffs, context.executor, effort, is_simulated=is_simulated)
        self._plans.restore(saved.get("plans", [[], []]))
        self._started = time.monotonic() - saved.get("seconds", 0)
        self._schemes = {name: np.array(values) for name, values in saved.get("schemes", {}).items()}
        self._days: list[int] = saved.get("days", [])
        self._screened: int = saved.get("screened", 0)
        self._is_cut_short: bool = saved.get("is_cut_short", False)
        seeds = space.seeds(2 * settings.swarm.particles) if space.size else np.zeros((1, 0))
        self._swarms = [
            Swarm(settings.swarm, space.lowest, space.highest, seeds[half::2], (settings.seed + half) % 2**32)
            for half in range(2)
        ]
        for swarm, state in zip(self._swarms, saved.get("swarms", []), strict=False):
            swarm.restore(state)

    def run(self) -> v1.Season:
        """Goes through the phases, from a checkpoint if the context has one."""
        if not self._days:
            self._solve_baselines()
        if np.any((self._space.lowest != self._space.market) | (self._space.highest != self._space.market)):
            self._search()
            self._finish()
            self._hold_out()
            self._trace_front()
        self._plan_unsearched_days()
        return self._conclude()

    def _until(self, share: float) -> Deadline:
        return Deadline(self._started + share * self._settings.seconds, self._context.is_cancelled)

    def _enter(self, phase: Phase.ValueType) -> None:
        self._context.emit(v1.Event(phase=phase))

    def _solve_baselines(self) -> None:
        self._enter(Phase.PHASE_BASELINE)
        wanted = spread_first(evenly(range(len(self._space.days)), SEASON.searched_days))
        self._plans.solve(((MARKET, day) for day in wanted), self._until(SEASON.baseline_end))
        if not self._plans.planned(MARKET, wanted):
            self._plans.solve([(MARKET, wanted[0])], self._until(1))
        self._days = sorted(self._plans.planned(MARKET, wanted))
        if not self._days:
            raise errors.cancelled() if self._context.is_cancelled() else errors.no_plan_in_time()
        self._is_cut_short = len(self._days) + len(self._plans.dropped) < len(wanted)
        self._announce()

    def _search(self) -> None:
        deadline, space, goal = self._until(SEASON.search_end), self._space, self._goal
        if "explored" in self._schemes:
            return
        self._enter(Phase.PHASE_SEARCHING)
        halves = [self._days[half::2] or self._days for half in range(2)]
        estimators = [Estimator(space, evenly(days, SEASON.explored_days), self._context.executor) for days in halves]
        markets = side_by_side([partial(estimator.market, deadline) for estimator in estimators])

        def move(half: int) -> None:
            swarm, market = self._swarms[half], markets[half]
            if market and not swarm.is_finished:
                responses = estimators[half].estimate(list(space.posted(swarm.positions)), deadline)
                # As shares of the market fee's pollution, and as subsidies, so that the archive can be read alone.
                objectives = np.array([goal.objectives(each and each.figures, market) for each in responses])
                swarm.tell(objectives / [market.pollution or 1, 1] + [0, market.revenue])

        while all(markets) and not (deadline.is_reached() or all(swarm.is_finished for swarm in self._swarms)):
            self._screened += sum(len(swarm.positions) for swarm in self._swarms if not swarm.is_finished)
            side_by_side([partial(move, half) for half in range(2)])
            self._save(v1.Event(iteration=self._progress()))
        self._is_cut_short |= not all(swarm.is_finished for swarm in self._swarms)
        # An early point for the front, in case the rest is cancelled.
        self._fit(
            [_Fit("explored", aims_of(goal)[-1], self._days, self._starts(self._swarms), ())],
            self._until(SEASON.fit_end),
        )
        self._confirm(["explored"], self._until(SEASON.fit_end))

    def _starts(self, swarms: Sequence[Swarm], aim: Goal | None = None) -> Floats:
        """Each swarm's most promising scheme, and some seeds in case it has found nothing."""
        starts = []
        for archive in (swarm.archive for swarm in swarms if len(swarm.archive.objectives)):
            rows = list(range(len(archive.objectives)))
            starts.append(
                archive.positions[promising_row(aim or self._goal, list(archive.objectives), np.array([1, 0]), rows)]
            )
        return self._space.posted(np.array(starts)) if starts else self._space.seeds(4)

    def _finish(self) -> None:
        """The recommendation's descents, and each fold's."""
        self._enter(Phase.PHASE_REFINING)
        aims = [aim.with_margin(SEASON.margin) for aim in aims_of(self._goal)]
        fits = [_Fit(f"best {n}", aim, self._days, self._starts(self._swarms, aim)) for n, aim in enumerate(aims)]
        for fold, held_out in enumerate(self._folds()):
            seen, other_swarm = [day for day in self._days if day not in held_out], self._swarms[1 - fold % 2]
            fits += [
                _Fit(f"fold {fold} {n}", aim, seen, self._starts([other_swarm], aim)) for n, aim in enumerate(aims)
            ]
        self._fit(fits, self._until(SEASON.fit_end))
        self._enter(Phase.PHASE_CONFIRMING)
        self._confirm([fit.name for fit in fits[: len(aims)]], self._until(1))
        for n, aim in enumerate(aims):
            self._correct(f"best {n}", aim)

    def _correct(self, name: str, aim: Goal) -> None:
        """Aims again where the integer plans pass the budget, miss the target or cost a carrier too much."""
        for attempt in range(SEASON.corrections):
            if not self._is_confirmed(name) or self._until(SEASON.tracing_end).is_reached():
                return
            scheme, goal = self._space.scheme(self._schemes[name]), self._goal
            figures, market = (self._plans.figures(each, self._days) for each in (scheme, MARKET))
            overspend = market.revenue - figures.revenue - goal.budget
            shortfall = (goal.target or 0) - (1 - figures.pollution / (market.pollution or 1))
            loss = max(goal.losses_beyond(figures, market).values(), default=0) / (abs(market.profit) or 1)
            if aim.target is not None and shortfall > 0:
                aim = replace(aim, target=aim.target + 1.5 * shortfall)
            elif aim.target is None and overspend > 0:
                aim = replace(aim, budget=aim.budget - 1.5 * overspend)
            elif aim.most_profit_loss is not None and loss > 0:
                aim = replace(aim, most_profit_loss=aim.most_profit_loss - 1.5 * loss)
            else:
                return
            starts, name = np.array([self._schemes[name]]), f"{name} corrected {attempt}"
            self._fit([_Fit(name, aim, self._days, starts, ())], self._until(SEASON.tracing_end))
            self._confirm([name], self._until(1))

    def _folds(self) -> list[list[int]]:
        """The days that each fold holds out. Those of an even fold are all in the first half."""
        return (
            [self._days[fold :: SEASON.folds] for fold in range(SEASON.folds)]
            if len(self._days) >= SEASON.folds
            else []
        )

    def _held_out(self) -> list[tuple[v1.Scheme, int]]:
        """Each searched day, with the scheme that was designed without it in the way that the recommendation was."""
        chosen = self._favourite(self._front())
        way = chosen.split()[1] if chosen and chosen.startswith("best") else len(aims_of(self._goal)) - 1
        return [
            (self._space.scheme(self._schemes[name]), day)
            for fold, days in enumerate(self._folds())
            if (name := f"fold {fold} {way}") in self._schemes
            for day in days
        ]

    def _hold_out(self) -> None:
        self._enter(Phase.PHASE_FORECASTING)
        self._plans.solve(self._held_out(), self._until(1))
        self._announce()

    def _trace_front(self) -> None:
        """What less and more money would buy, and gate fees alone."""
        chosen, deadline = self._favourite(self._front()), self._until(SEASON.tracing_end)
        if chosen is None or deadline.is_reached():
            return
        self._enter(Phase.PHASE_REFINING)
        space, subsidy = self._space, self._outcome(chosen).indicators.subsidy
        fits = []
        if space.has_charges:
            evenly_seeded = space.seeds(20, fees_alone=True)[::3]
            fits.append(
                _Fit(
                    "fees alone",
                    aims_of(self._goal)[-1].with_margin(2 * SEASON.margin),
                    self._days,
                    evenly_seeded,
                    fees_alone=True,
                )
            )
        for share in SLOPES.other_budgets if subsidy > 0 else ():
            if share < 1 or self._goal.budget < math.inf or self._goal.target is not None:
                aim = replace(self._goal, budget=share * subsidy, target=None)
                start = space.market + share * (self._schemes[chosen] - space.market)
                fits.append(
                    _Fit(f"aside {share}", aim, self._days, space.posted(np.array([start])), SLOPES.short_evaluations)
                )
        self._fit(fits, deadline.within(deadline.seconds_left / 2))
        self._confirm([fit.name for fit in fits], self._until(1))

    def _plan_unsearched_days(self) -> None:
        scheme = self._scheme(self._favourite(self._front()))
        others = spread_first([day for day in range(len(self._space.days)) if day not in self._days])
        if others and scheme != MARKET:
            self._enter(Phase.PHASE_FORECASTING)
            self._plans.solve(((each, day) for day in others for each in (MARKET, scheme)), self._until(1))

    def _fit(self, fits: list[_Fit], deadline: Deadline) -> None:
        def descend(fit: _Fit) -> Floats | None:
            estimator = Estimator(self._space, fit.days, self._context.executor)
            if (market := estimator.market(deadline)) is None:
                return None
            start = fit.starts[0]
            if len(fit.starts) > 1:
                objectives = [
                    fit.aim.objectives(each and each.figures, market)
                    for each in estimator.estimate(list(fit.starts), deadline)
                ]
                start = fit.starts[
                    promising_row(fit.aim, objectives, fit.aim.objectives(market, market), list(range(len(objectives))))
                ]
            return Descent(estimator, fit.aim, market, deadline, fees_alone=fit.fees_alone).finish(
                start, fit.evaluations
            )

        fits = [fit for fit in fits if fit.name not in self._schemes]
        for fit, values in zip(fits, side_by_side([partial(descend, fit) for fit in fits]), strict=True):
            if values is not None:
                self._schemes[fit.name] = values
        self._is_cut_short |= bool(fits) and deadline.is_reached()

    def _confirm(self, names: list[str], deadline: Deadline) -> None:
        schemes = [self._scheme(name) for name in names if name in self._schemes]
        self._plans.solve(((scheme, day) for scheme in schemes for day in self._days), deadline)
        self._announce()

    def _scheme(self, name: str | None) -> v1.Scheme:
        return MARKET if name is None else self._space.scheme(self._schemes[name])

    def _is_confirmed(self, name: str) -> bool:
        return name in self._schemes and self._plans.planned(self._scheme(name), self._days) == self._days

    def _outcome(self, name: str | None) -> v1.Outcome:
        return self._plans.outcome(self._scheme(name), self._days)

    def _objectives(self, name: str | None) -> Floats:
        figures, market = (self._plans.figures(scheme, self._days) for scheme in (self._scheme(name), MARKET))
        return self._goal.objectives(figures, market)

    def _front(self) -> list[str | None]:
        """The confirmed schemes that no other beats, cleanest first. None stands for the market fee."""
        names = [None, *(name for name in self._schemes if not name.startswith("fold") and self._is_confirmed(name))]
        return [names[row] for row in pareto_indices(np.array([self._objectives(name) for name in names]))]

    def _favourite(self, front: list[str | None]) -> str | None:
        """The best of the schemes that were aimed at the goal, which are those that the forecast speaks for."""
        aimed = [name for name in self._schemes if name.startswith("best") and self._is_confirmed(name)]
        market = self._objectives(None)
        for names in (aimed, front):
            cleaner = [
                name for name in names if (each := self._outcome(name).indicators).pollution_reduction > each.noise
            ]
            counting = [name for name in cleaner if self._objectives(name)[0] < market[0]]
            if chosen := min([None, *counting], key=lambda name: self._goal.rank(self._objectives(name), market)):
                return chosen
        return None

    def _progress(self) -> v1.IterationProgress:
        front = self._front()
        return v1.IterationProgress(
            iteration=max(swarm.iteration for swarm in self._swarms),
            iteration_limit=self._settings.swarm.iterations,
            schemes_screened=self._screened,
            schemes_solved=self._plans.count // len(self._days),
            least_pollution=self._objectives(front[0])[0],
            front_size=len(front),
        )

    def _announce(self) -> None:
        self._save(v1.Event(front=v1.FrontUpdate(points=map(self._outcome, self._front()))))

    def _save(self, event: v1.Event) -> None:
        if not self._context.is_cancelled():  # A server that is stopping must not save half a step.
            checkpoint = {
                "seconds": time.monotonic() - self._started,
                "days": self._days,
                "plans": self._plans.save(),
                "schemes": {name: values.tolist() for name, values in self._schemes.items()},
                "swarms": [swarm.save() for swarm in self._swarms],
                "screened": self._screened,
                "is_cut_short": self._is_cut_short,
            }
            self._context.save(checkpoint, event)

    def _conclude(self) -> v1.Season:
        front, plans, currency = self._front(), self._plans, self._space.days[0].scenario.currency
        chosen = self._favourite(front)
        scheme, days = self._scheme(chosen), range(len(self._space.days))
        season = v1.Season(
            recommended=self._outcome(chosen),
            front=map(self._outcome, front),
            days=[plans.day_outcome(scheme, day) for day in plans.planned(scheme, days)],
            day_count=len(days),
            max_subsidy=self._goal.budget if self._goal.budget < math.inf else None,
            baseline_pollution=plans.figures(MARKET, self._days).pollution,
            warnings=plans.warnings(scheme, days),
            stop_reason=Reason.STOP_REASON_TIME_LIMIT if self._is_cut_short else Reason.STOP_REASON_ITERATION_LIMIT,
        )
        if self._context.is_cancelled():
            season.stop_reason = Reason.STOP_REASON_CANCELLED
        if self._is_confirmed("fees alone"):
            season.gate_fees_alone.CopyFrom(self._outcome("fees alone"))
        season.verdict, season.statement = (
            verdict.conclude(self._goal, season.recommended.indicators, season.front[0].indicators, currency)
            if self._space.size
            else verdict.NO_FACILITY
        )
        if chosen is not None:
            self._add_forecast(season, chosen, currency)
        if season.stop_reason != Reason.STOP_REASON_ITERATION_LIMIT:
            season.statement += verdict.CUT_SHORT
        season.solve_seconds = time.monotonic() - self._started
        return season

    def _add_forecast(self, season: v1.Season, chosen: str, currency: str) -> None:
        plans = self._plans
        unseen = [plans.day_outcome(scheme, day) for scheme, day in self._held_out() if plans.planned(scheme, [day])]
        unseen += [outcome for outcome in season.days if outcome.day not in self._days]
        if len(unseen) < SEASON.folds:
            count = len(self._space.days) - len(plans.dropped)
            why = too_few_days(count) if count < SEASON.folds else " There was no time for a forecast."
            season.statement += (
                f" That is a mean over the days that they were designed on, and others may gain less.{why}"
            )
            return
        basis = Basis.FORECAST_BASIS_SIMULATION if self._is_simulated else Basis.FORECAST_BASIS_CROSS_VALIDATION
        unseen.sort(key=lambda outcome: outcome.day)
        season.forecast.CopyFrom(forecast(unseen, basis, self._goal.budget, self._outcome(chosen).indicators))
        missed = (
            season.statement.partition(" The cleanest")[0] + " "
            if season.verdict != v1.Verdict.VERDICT_IMPROVED
            else ""
        )
        season.statement = missed + in_words(season.forecast, currency)
