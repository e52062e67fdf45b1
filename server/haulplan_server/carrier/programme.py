"""Writes a problem as a mixed-integer programme, a block of rows or columns at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from ortools.math_opt import model_pb2

from haulplan_server.carrier.load_mixes import TOLERANCE_TONNES
from haulplan_server.carrier.problem import Problem
from haulplan_server.model.arrays import Floats, Ints
from haulplan_server.model.network import NONE


class Programme(NamedTuple):
    """The columns begin with the arcs, the trucks used by each crew, and the load counts."""

    model: model_pb2.ModelProto
    problem: Problem
    arcs: Ints

    def values_of(self, flow: Ints) -> Floats:
        """A flow as values of the integer columns."""
        network = self.problem.network
        trucks = np.bincount(network.arcs.tail[flow], minlength=len(network.crews))[: len(network.crews)]
        on_arcs = np.bincount(np.searchsorted(self.arcs, flow), minlength=len(self.arcs))
        return np.concatenate([on_arcs, trucks, network.load_counts(flow).ravel()]).astype(float)


def formulate(problem: Problem, arcs: Ints, *, with_hulls: bool) -> Programme:
    """`with_hulls` ties each quota's counts to its corner mixes, which makes the relaxation as tight as the dual."""
    network, windows, mixes = problem.network, problem.windows, problem.mixes
    tail, head = network.arcs.tail[arcs], network.arcs.head[arcs]
    depots, quotas, payloads = len(network.crews), len(network.quotas), len(windows.payloads)
    slot = network.nodes.slot[head]
    sheet = _Sheet(problem.offset)

    trucks = network.trucks[network.nodes.crew[head]]
    flow = sheet.columns(problem.costs[arcs], np.where(slot == NONE, trucks, network.bays[slot]), integer=True)
    used = sheet.columns(np.zeros(depots), network.trucks, integer=True)
    most_loads = np.floor((windows.most[:, None] + TOLERANCE_TONNES) / windows.payloads).ravel()
    loads = sheet.columns(np.zeros(quotas * payloads), most_loads, integer=True)

    balance = sheet.rows(len(network.nodes.crew), 0, 0)
    sheet.put(balance[tail], flow, -1)
    sheet.put(balance[head[head >= depots]], flow[head >= depots], 1)
    sheet.put(balance[:depots], used, 1)

    bays = sheet.rows(len(network.bays), -np.inf, network.bays)
    sheet.put(bays[slot[slot != NONE]], flow[slot != NONE], 1)

    counted = sheet.rows(len(loads), 0, 0)
    for counter in network.counters[head].T:
        sheet.put(counted[counter[counter != NONE]], flow[counter != NONE], 1)
    sheet.put(counted, loads, -1)

    load_tonnes = np.tile(windows.payloads, quotas)
    # Narrowed to tonnages that whole loads reach, so that SCIP's tolerances let no other mix in.
    reached = mixes.loads @ windows.payloads
    lightest, heaviest = (extreme.reduceat(reached, mixes.first[:-1]) for extreme in (np.minimum, np.maximum))
    window = sheet.rows(quotas, lightest, heaviest)
    sheet.put(np.repeat(window, payloads), loads, load_tonnes)

    charged = (windows.shortfall_price > 0) | (windows.excess_price > 0)
    listed = sheet.rows(quotas, np.where(charged, windows.listed, -np.inf), np.where(charged, windows.listed, np.inf))
    sheet.put(np.repeat(listed, payloads), loads, load_tonnes)
    span = windows.most + np.abs(windows.listed) + 1
    short = sheet.columns(windows.shortfall_price, span * charged, integer=False)
    excess = sheet.columns(windows.excess_price, span * charged, integer=False)
    sheet.put(listed, short, 1)
    sheet.put(listed, excess, -1)

    if with_hulls:
        owner = np.repeat(np.arange(quotas), np.diff(mixes.first))
        weights = sheet.columns(np.zeros(len(owner)), 1, integer=False)
        sheet.put(sheet.rows(quotas, 1, 1)[owner], weights, 1)
        mixed = sheet.rows(len(loads), 0, 0)
        sheet.put(mixed, loads, -1)
        for k in range(payloads):
            sheet.put(mixed[owner * payloads + k], weights, mixes.loads[:, k])
        paid = sheet.rows(quotas, 0, np.inf)
        sheet.put(paid, short, windows.shortfall_price)
        sheet.put(paid, excess, windows.excess_price)
        sheet.put(paid[owner], weights, -mixes.charge)
    return Programme(sheet.finish(), problem, arcs)


class _Sheet:
    """Fills MathOpt's message directly; adding variables one by one would take longer than many solves."""

    def __init__(self, offset: float) -> None:
        self._model = model_pb2.ModelProto()
        self._model.objective.offset = offset
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def columns(self, costs: Floats, upper: ArrayLike, *, integer: bool) -> Ints:
        variables, objective = self._model.variables, self._model.objective.linear_coefficients
        ids = np.arange(len(costs), dtype=np.int32) + len(variables.ids)
        variables.ids.extend(ids.tolist())
        variables.lower_bounds.extend([0] * len(ids))
        variables.upper_bounds.extend(np.broadcast_to(upper, len(ids)).tolist())
        variables.integers.extend([integer] * len(ids))
        objective.ids.extend(ids.tolist())
        objective.values.extend(costs.tolist())
        return ids

    def rows(self, count: int, lower: ArrayLike, upper: ArrayLike) -> Ints:
        rows = self._model.linear_constraints
        ids = np.arange(count, dtype=np.int32) + len(rows.ids)
        rows.ids.extend(ids.tolist())
        rows.lower_bounds.extend(np.broadcast_to(lower, count).tolist())
        rows.upper_bounds.extend(np.broadcast_to(upper, count).tolist())
        return ids

    def put(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        self._entries.append((rows, columns, np.broadcast_to(values, len(rows)).astype(float)))

    def finish(self) -> model_pb2.ModelProto:
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        order = np.lexsort((columns, rows))
        order = order[values[order] != 0]
        matrix = self._model.linear_constraint_matrix
        matrix.row_ids.extend(rows[order].tolist())
        matrix.column_ids.extend(columns[order].tolist())
        matrix.coefficients.extend(values[order].tolist())
        return self._model
