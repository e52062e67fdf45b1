"""How far apart two solves of the same fees can be, and the efforts that narrow it."""

from collections.abc import Iterable

from haulplan import v1
from haulplan_server.carrier.interface import Effort
from haulplan_server.instance.instance import PRODUCTION, Instance, listed_tonnes
from haulplan_server.subsidy.params import FOLLOWER


def is_small(instance: Instance) -> bool:
    """Whether a day has so few loads that its relaxation misleads, and its plans can often be proven."""
    tonnes = sum(sum(listed_tonnes(site).values()) for site in instance.of_kind(PRODUCTION))
    return tonnes / max(fleet.payload_tonnes for fleet in instance.fleets) <= FOLLOWER.few_loads


def ordinary(gap: float, seed: int) -> Effort:
    """For one of many plans."""
    return Effort(gap, seed, most_rounds=3, most_mips=0, is_brisk=True)


def thorough(gap: float, seed: int) -> Effort:
    """For a plan that a result rests on: better than its gap demands, since ties in profit are wide in pollution."""
    return Effort(gap, seed, least_rounds=2, most_rounds=4, most_mips=1)


def settling(seed: int) -> Effort:
    """For a small day: a bounded attempt at the best plan, and of several the dirtiest."""
    return Effort(0, seed, most_rounds=8, most_mips=2, settles_ties=True)


def noise_between(*repeats: Iterable[v1.Plan]) -> float:
    """An estimate of the share by which two solves differ in pollution, from each scheme's repeated solves."""
    pollutions = [[plan.totals.pollution for plan in plans] for plans in repeats]
    spread = max(((max(each) - min(each)) / max(each) for each in pollutions if any(each)), default=0)
    return max(FOLLOWER.least_noise, FOLLOWER.noise_per_spread * spread)
