"""Kernels that price a flow's use of bays and quotas, letting it stray outside them at a cost."""

import math
from typing import NamedTuple

from haulplan_server.carrier.jit import call, step
from haulplan_server.carrier.load_mixes import TOLERANCE_TONNES
from haulplan_server.carrier.problem import Windows
from haulplan_server.model.arrays import Floats, Ints


class Ledger(NamedTuple):
    """Items are the bay slots, then the load counts. Costs are net of the dual's prices, which arcs carry."""

    bays: Ints
    windows: Windows
    prices: Floats
    used: Ints
    weight: Floats
    one_more: Floats
    one_fewer: Floats


@step
def tonnes_of(ledger: Ledger, quota: int) -> float:
    payloads, tonnes = ledger.windows.payloads, 0.0
    for k in range(len(payloads)):
        tonnes += ledger.used[len(ledger.bays) + quota * len(payloads) + k] * payloads[k]
    return tonnes


@step
def charge(windows: Windows, quota: int, tonnes: float) -> float:
    over = tonnes - windows.listed[quota]
    return float(over * (windows.excess_price[quota] if over > 0 else -windows.shortfall_price[quota]))


@step
def fits(windows: Windows, quota: int, tonnes: float) -> bool:
    return bool(windows.least[quota] - TOLERANCE_TONNES <= tonnes <= windows.most[quota] + TOLERANCE_TONNES)


@call
def quota_cost(ledger: Ledger, quota: int) -> tuple[float, int]:
    """The cost of the best mix within reach, plus a weight for each load between here and there.

    A mix is within reach if it differs in one count. Also returns that count's item, or -1 if the loads
    are best left as they are.
    """
    windows, tonnes = ledger.windows, tonnes_of(ledger, quota)
    first, worth = len(ledger.bays) + quota * len(windows.payloads), 0.0
    for k in range(len(windows.payloads)):
        worth += ledger.prices[first + k] * ledger.used[first + k]
    best, wanted = charge(windows, quota, tonnes) if fits(windows, quota, tonnes) else math.inf, -1
    for k in range(len(windows.payloads)):
        item, payload = first + k, windows.payloads[k]
        fewest = max(math.ceil((windows.least[quota] - TOLERANCE_TONNES - tonnes) / payload), -ledger.used[item])
        most = math.floor((windows.most[quota] + TOLERANCE_TONNES - tonnes) / payload)
        if fewest > most:
            continue
        # The cost is piecewise linear in the change, so its least is at an end or a bend.
        bend = math.floor((windows.listed[quota] - tonnes) / payload)
        for candidate in (fewest, most, 0, bend, bend + 1):
            change = min(max(candidate, fewest), most)
            cost = charge(windows, quota, tonnes + change * payload) - ledger.prices[item] * change
            cost += ledger.weight[item] * abs(change)
            if cost < best and change != 0:
                best, wanted = cost, item
    if best == math.inf:
        for k in range(len(windows.payloads)):
            if wanted < 0 or ledger.weight[first + k] < ledger.weight[wanted]:
                wanted = first + k
        outside = max(windows.least[quota] - tonnes, tonnes - windows.most[quota])
        best = (ledger.weight[wanted] + abs(ledger.prices[wanted])) * (2 + outside / windows.payloads[0])
    return best - worth, wanted


@step
def item_cost(ledger: Ledger, item: int) -> float:
    if item >= len(ledger.bays):
        return quota_cost(ledger, (item - len(ledger.bays)) // len(ledger.windows.payloads))[0]
    spare = ledger.bays[item] - ledger.used[item]
    # An idle bay costs no more than the weight, or two fleets could never trade places at a busy site.
    return float(spare * (min(ledger.prices[item], ledger.weight[item]) if spare > 0 else -ledger.weight[item]))


@call
def shift(ledger: Ledger, item: int, change: int) -> float:
    """Changes an item's use, and returns what that costs."""
    before = item_cost(ledger, item)
    ledger.used[item] += change
    return item_cost(ledger, item) - before


@call
def refresh(ledger: Ledger, item: int) -> None:
    """Recomputes the marginal costs that depend on an item's use or weight."""
    siblings = 1 if item < len(ledger.bays) else len(ledger.windows.payloads)
    first = item - (item - len(ledger.bays)) % siblings
    now = item_cost(ledger, item)
    for sibling in range(first, first + siblings):
        ledger.used[sibling] += 1
        ledger.one_more[sibling] = item_cost(ledger, sibling) - now
        ledger.used[sibling] -= 2
        ledger.one_fewer[sibling] = item_cost(ledger, sibling) - now
        ledger.used[sibling] += 1


@call
def reweigh(ledger: Ledger, growth: float) -> int:
    """Raises the weight of every item that is not as it should be, and counts them."""
    raised, slots = 0, len(ledger.bays)
    for index in range(slots + len(ledger.windows.least)):
        if index < slots:
            spare = ledger.bays[index] - ledger.used[index]
            item = index if spare < 0 or (spare > 0 and ledger.weight[index] < ledger.prices[index]) else -1
        else:
            item = quota_cost(ledger, index - slots)[1]
        if item >= 0:
            ledger.weight[item] = min(ledger.weight[item] * growth, 1e12)
            refresh(ledger, item)
            raised += 1
    return raised


@call
def settlement(ledger: Ledger) -> float:
    """What the quotas charge, or infinity if the flow breaks a limit."""
    total = 0.0
    for quota in range(len(ledger.windows.least)):
        tonnes = tonnes_of(ledger, quota)
        if not fits(ledger.windows, quota, tonnes):
            return math.inf
        total += charge(ledger.windows, quota, tonnes)
    for slot in range(len(ledger.bays)):
        if ledger.used[slot] > ledger.bays[slot]:
            return math.inf
    return total
