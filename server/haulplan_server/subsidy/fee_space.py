"""The schemes that a city may post for some days, as vectors."""

from collections.abc import Sequence
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Flags, Floats, Ints
from haulplan_server.instance.instance import Instance
from haulplan_server.instance.tariff import Tariff
from haulplan_server.subsidy.settings import DesignSettings

ELECTRIC = v1.Powertrain.POWERTRAIN_ELECTRIC
UNSET = -1


class Basis(Enum):
    """What a lever is paid on."""

    TONNE = "fee_per_tonne"
    KM = "per_km"
    TRUCK = "per_truck"


class Lever(NamedTuple):
    """One number that a design sets. It is for a fleet, or else for every fleet of a powertrain."""

    basis: Basis
    fleet_id: str
    powertrain: v1.Powertrain.ValueType
    site_id: str = ""
    waste_type: str = ""


class _Terms(NamedTuple):
    """A lever's range, its value where no scheme is posted, and what the seeds need to know of it."""

    lowest: float
    highest: float
    market: float
    is_electric: bool
    pollution_per_tonne: float = 0


class FeeSpace:
    """A box of levers (PL to PU in the paper), with a grid of postable values. The gate fees come first."""

    def __init__(self, days: Sequence[Instance], lowest: float, highest: float, settings: DesignSettings) -> None:
        self.days, self.step = days, settings.fee_step
        self.tariffs = [Tariff(day) for day in days]
        terms: dict[Lever, _Terms] = {}
        by_rate = [_fee_levers(tariff, lowest, highest, settings.by_powertrain, terms) for tariff in self.tariffs]
        for levers, day in zip(by_rate, days, strict=True):
            for basis, ranges in ((Basis.KM, settings.per_km), (Basis.TRUCK, settings.per_truck)):
                levers += [_charge_lever(basis, ranges, fleet, terms) for fleet in day.fleets]
        self.levers, self.size = list(terms), len(terms)
        index = {lever: k for k, lever in enumerate(self.levers)}
        self._lever_of_rate: list[Ints] = [
            np.array([index[lever] if lever else UNSET for lever in levers], dtype=np.int32) for levers in by_rate
        ]
        columns: list[Floats] = list(np.array([*terms.values()], dtype=float).reshape(-1, 5).T)
        self.lowest, self.highest, self.market, electric, self._dirt = columns
        self._is_electric: Flags = electric > 0
        self.is_fee: Flags = np.array([lever.basis == Basis.TONNE for lever in self.levers], dtype=bool)

    @property
    def unpostable(self) -> list[int]:
        """The levers in whose range no multiple of the step lies."""
        return [int(k) for k in np.flatnonzero(self._steps[0] > self._steps[1])]

    @property
    def has_charges(self) -> bool:
        """Whether there are levers beside the gate fees."""
        return not self.is_fee.all()

    @cached_property
    def _steps(self) -> tuple[Floats, Floats]:
        return np.ceil(self.lowest / self.step - 1e-9), np.floor(self.highest / self.step + 1e-9)

    def posted(self, values: Floats) -> Floats:
        """The nearest values that are within the range and multiples of the step."""
        return np.asarray((np.round(values / self.step).clip(*self._steps) * self.step).round(9) + 0.0)

    def rates(self, values: Floats, day: int = 0) -> Floats:
        """The levers' values as one day's rates."""
        levers = self._lever_of_rate[day]
        return np.where(levers == UNSET, self.tariffs[day].market, np.append(values, 0)[levers])

    def by_lever(self, by_rate: Floats, day: int = 0) -> Floats:
        """Adds up a figure over the rates that each lever sets on a day."""
        levers = self._lever_of_rate[day]
        return np.bincount(levers[levers != UNSET], by_rate[levers != UNSET], minlength=self.size).astype(float)

    def scheme(self, values: Floats) -> v1.Scheme:
        """The levers' values as they are posted."""
        scheme, charges = v1.Scheme(), dict[tuple[str, int], v1.FleetCharge]()
        for (basis, fleet_id, powertrain, site_id, waste), value in zip(
            self.levers, (values + 0.0).tolist(), strict=True
        ):
            if basis == Basis.TONNE:
                scheme.fees.add(
                    site_id=site_id, fleet_id=fleet_id, powertrain=powertrain, waste_type=waste, fee_per_tonne=value
                )
                continue
            charge = charges.setdefault(
                (fleet_id, powertrain), v1.FleetCharge(fleet_id=fleet_id, powertrain=powertrain)
            )
            setattr(charge, basis.value, value)
        # A fleet's own entry hides its powertrain's, so it must repeat the part that it does not set itself.
        for fleet in {fleet.id: fleet for day in self.days for fleet in day.fleets}.values():
            own, general = charges.get((fleet.id, 0)), charges.get(("", fleet.powertrain))
            for basis in (Basis.KM, Basis.TRUCK) if own and general else ():
                if Lever(basis, fleet.id, v1.Powertrain.POWERTRAIN_UNSPECIFIED) not in self.levers:
                    setattr(own, basis.value, getattr(general, basis.value))
        scheme.fleet_charges.extend(charges.values() if np.any(values[~self.is_fee]) else ())
        return scheme

    def seeds(self, count: int, *, fees_alone: bool = False) -> Floats:
        """The market fee, then schemes that favour cleaner facilities and electric trucks by various amounts."""
        dirt = self._dirt[self.is_fee]
        cleanness = (dirt.max(initial=0) - self._dirt) / (np.ptp(dirt) or 1) if len(dirt) else self._dirt
        cheapest_charge = np.where(self._is_electric, self.lowest, self.highest)
        schemes = [self.market]
        for for_electric in (1, 0.6, 0, 0.8, 0.3):
            for for_cleanness in (0.6, 1, 0.3, 0):
                discount = for_cleanness * cleanness + for_electric * self._is_electric * (
                    fees_alone or not self.has_charges
                )
                fees = self.highest - (self.highest - self.lowest) * discount
                schemes.append(np.where(self.is_fee, fees, for_electric * cheapest_charge))
        posted = self.posted(np.array(schemes))
        _, first = np.unique(posted, axis=0, return_index=True)
        return np.where(self.is_fee | (not fees_alone), posted[np.sort(first)][:count], 0)

    @cached_property
    def directions(self) -> Floats:
        """Moves worth trying: all fees, a fleet's, a facility's, a facility's for one fleet, and each lever alone."""
        groups = []
        for parts in ((), (1, 2), (3,), (1, 2, 3), (1, 2, 3, 4)):
            labels = [(lever.basis, *(lever[part] for part in parts)) for lever in self.levers]
            groups += [tuple(label == chosen for label in labels) for chosen in dict.fromkeys(labels)]
        return np.array(list(dict.fromkeys(groups)), dtype=float)


def _fee_levers(
    tariff: Tariff, lowest: float, highest: float, by_powertrain: bool, terms: dict[Lever, _Terms]
) -> list[Lever | None]:
    """The lever of each of a day's fees. New ones are entered in `terms`."""
    instance, levers = tariff.instance, list[Lever | None]()
    for key, payer, market in zip(tariff.fee_keys, tariff.payers, tariff.market, strict=False):
        fleet, facility = instance.fleets[payer], instance.sites[instance.site_index[key.site_id]]
        fleet_id, powertrain = (
            ("", fleet.powertrain) if by_powertrain else (fleet.id, v1.Powertrain.POWERTRAIN_UNSPECIFIED)
        )
        levers.append(lever := Lever(Basis.TONNE, fleet_id, powertrain, key.site_id, key.waste_type))
        terms.setdefault(
            lever, _Terms(lowest, highest, market, fleet.powertrain == ELECTRIC, facility.pollution_per_tonne)
        )
    return levers


def _charge_lever(
    basis: Basis, ranges: Sequence[v1.ChargeRange], fleet: v1.Fleet, terms: dict[Lever, _Terms]
) -> Lever | None:
    """The lever of one of a fleet's charges: its own, else its powertrain's. A new one is entered in `terms`."""
    own = [each for each in ranges if each.fleet_id == fleet.id]
    for each in own or [each for each in ranges if each.powertrain == fleet.powertrain]:
        lever = Lever(basis, each.fleet_id, each.powertrain)
        terms.setdefault(lever, _Terms(each.lowest, each.highest, 0, fleet.powertrain == ELECTRIC))
        return lever
    return None
