"""Writes a problem as a mixed-integer programme, a block of rows or columns at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from ortools.math_opt import model_pb2

from haulplan_server.arrays import Floats, Ints
from haulplan_server.carrier.load_hull import TOLERANCE_TONNES
from haulplan_server.carrier.problem import Problem
from haulplan_server.network.graph import NONE


class Formulation(NamedTuple):
    """The columns begin with the arcs, the trucks used by each commodity, and the load counts."""

    model: model_pb2.ModelProto
    problem: Problem
    arcs: Ints

    @property
    def count_columns(self) -> tuple[range, range]:
        """Those of the trucks, and those of the loads."""
        network = self.problem.network
        first_load = len(self.arcs) + len(network.commodities)
        return range(len(self.arcs), first_load), range(
            first_load, first_load + len(network.quotas) * len(network.payloads)
        )

    def flow_of(self, values: Floats) -> Ints:
        """The flow in a solution whose arcs are whole."""
        return np.repeat(self.arcs, values[: len(self.arcs)].round().astype(int))

    def cost_of(self, values: Floats) -> float:
        """A solution's objective value."""
        terms = self.model.objective.linear_coefficients
        return float(self.model.objective.offset + values[list(terms.ids)] @ list(terms.values))

    def counts_of(self, values: Floats) -> tuple[Ints, Ints]:
        """A solution's trucks by commodity, and its loads by quota and payload."""
        trucks, loads = (values[columns].round().astype(np.int32) for columns in self.count_columns)
        return trucks, loads.reshape(-1, len(self.problem.network.payloads))

    def values_of(self, flow: Ints) -> Floats:
        """A flow as values of the integer columns."""
        network = self.problem.network
        trucks = np.bincount(network.arcs.tail[flow], minlength=len(network.commodities))[: len(network.commodities)]
        on_arcs = np.bincount(np.searchsorted(self.arcs, flow), minlength=len(self.arcs))
        return np.concatenate([on_arcs, trucks, network.load_counts(flow).ravel()]).astype(float)


def formulate(
    problem: Problem, arcs: Ints, *, with_hulls: bool, whole_arcs: bool = True, dirtiest_within: float | None = None
) -> Formulation:
    """M1 on some of the arcs.

    `with_hulls` ties each quota's counts to its corner mixes, which makes the relaxation as tight as the dual.
    Without `whole_arcs`, only the counts of trucks and loads are whole.
    With `dirtiest_within`, the cost is held to that, and the objective is pollution with its sign turned.
    """
    network, windows, mixes = problem.network, problem.windows, problem.mixes
    tail, head = network.arcs.tail[arcs], network.arcs.head[arcs]
    depots, quotas, payloads = len(network.commodities), len(network.quotas), len(windows.payloads)
    slot = network.nodes.slot[head]
    model = _ModelBuilder(problem.offset)

    trucks = network.trucks[network.nodes.commodity[head]]
    flow = model.columns(problem.costs[arcs], np.where(slot == NONE, trucks, network.slots[slot]), integer=whole_arcs)
    used = model.columns(np.zeros(depots), problem.trucks.most, integer=True, lower=problem.trucks.fewest)
    most_loads = np.floor((windows.most[:, None] + TOLERANCE_TONNES) / windows.payloads).ravel()
    loads = model.columns(np.zeros(quotas * payloads), most_loads, integer=True)

    balance = model.rows(len(network.nodes.commodity), 0, 0)
    model.put(balance[tail], flow, -1)
    model.put(balance[head[head >= depots]], flow[head >= depots], 1)
    model.put(balance[:depots], used, 1)

    bays = model.rows(len(network.slots), -np.inf, network.slots)
    model.put(bays[slot[slot != NONE]], flow[slot != NONE], 1)

    counted = model.rows(len(loads), 0, 0)
    for counter in network.counters[head].T:
        model.put(counted[counter[counter != NONE]], flow[counter != NONE], 1)
    model.put(counted, loads, -1)

    load_tonnes = np.tile(windows.payloads, quotas)
    # Narrowed to tonnages that whole loads reach, so that SCIP's tolerances let no other mix in.
    reached = mixes.loads @ windows.payloads
    lightest, heaviest = (extreme.reduceat(reached, mixes.first[:-1]) for extreme in (np.minimum, np.maximum))
    window = model.rows(quotas, lightest, heaviest)
    model.put(np.repeat(window, payloads), loads, load_tonnes)

    priced = (windows.shortfall_price > 0) | (windows.excess_price > 0) | (windows.most_left < np.inf)
    listed = model.rows(quotas, np.where(priced, windows.listed, -np.inf), np.where(priced, windows.listed, np.inf))
    model.put(np.repeat(listed, payloads), loads, load_tonnes)
    span = windows.most + np.abs(windows.listed) + 1
    short = model.columns(windows.shortfall_price, span * priced, integer=False)
    excess = model.columns(windows.excess_price, span * priced, integer=False)
    model.put(listed, short, 1)
    model.put(listed, excess, -1)
    if windows.most_left < np.inf:
        model.put(np.repeat(model.rows(1, 0, windows.most_left), quotas), short, 1)

    if with_hulls:
        owner = mixes.owner
        weights = model.columns(np.zeros(len(owner)), 1, integer=False)
        model.put(model.rows(quotas, 1, 1)[owner], weights, 1)
        mixed = model.rows(len(loads), 0, 0)
        model.put(mixed, loads, -1)
        for k in range(payloads):
            model.put(mixed[owner * payloads + k], weights, mixes.loads[:, k])
        paid = model.rows(quotas, 0, np.inf)
        model.put(paid, short, windows.shortfall_price)
        model.put(paid, excess, windows.excess_price)
        model.put(paid[owner], weights, -mixes.penalty)
    if dirtiest_within is not None:
        model.swap_objective(dirtiest_within, flow, -network.arcs.pollution[arcs])
    return Formulation(model.finish(), problem, arcs)


class _ModelBuilder:
    """Fills MathOpt's message directly; adding variables one by one would take longer than many solves."""

    def __init__(self, offset: float) -> None:
        self._model = model_pb2.ModelProto()
        self._model.objective.offset = offset
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def columns(self, costs: Floats, upper: ArrayLike, *, integer: bool, lower: ArrayLike = 0) -> Ints:
        """Adds variables within bounds, and returns their ids."""
        variables, objective = self._model.variables, self._model.objective.linear_coefficients
        ids = np.arange(len(costs), dtype=np.int32) + len(variables.ids)
        variables.ids.extend(ids.tolist())
        variables.lower_bounds.extend(np.broadcast_to(lower, len(ids)).tolist())
        variables.upper_bounds.extend(np.broadcast_to(upper, len(ids)).tolist())
        variables.integers.extend([integer] * len(ids))
        objective.ids.extend(ids.tolist())
        objective.values.extend(costs.tolist())
        return ids

    def rows(self, count: int, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Adds empty constraints, and returns their ids."""
        rows = self._model.linear_constraints
        ids = np.arange(count, dtype=np.int32) + len(rows.ids)
        rows.ids.extend(ids.tolist())
        rows.lower_bounds.extend(np.broadcast_to(lower, count).tolist())
        rows.upper_bounds.extend(np.broadcast_to(upper, count).tolist())
        return ids

    def put(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        """Sets coefficients."""
        self._entries.append((rows, columns, np.broadcast_to(values, len(rows)).astype(float)))

    def swap_objective(self, most: float, columns: Ints, costs: Floats) -> None:
        """Turns the objective so far into a constraint, and sets another."""
        old = self._model.objective
        ids, values = np.array(old.linear_coefficients.ids, dtype=np.int32), np.array(old.linear_coefficients.values)
        self.put(np.repeat(self.rows(1, -np.inf, most - old.offset), len(ids)), ids, values)
        old.Clear()
        old.linear_coefficients.ids.extend(columns.tolist())
        old.linear_coefficients.values.extend(costs.tolist())

    def finish(self) -> model_pb2.ModelProto:
        """The model, with its matrix sorted as MathOpt requires."""
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        order = np.lexsort((columns, rows))
        order = order[values[order] != 0]
        matrix = self._model.linear_constraint_matrix
        matrix.row_ids.extend(rows[order].tolist())
        matrix.column_ids.extend(columns[order].tolist())
        matrix.coefficients.extend(values[order].tolist())
        return self._model
