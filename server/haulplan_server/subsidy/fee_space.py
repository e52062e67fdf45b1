"""The schemes that a city may post, as vectors."""

import math
from functools import cached_property

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Floats
from haulplan_server.instance.instance import Instance


class FeeSpace:
    """A box of fee vectors (PL to PU in the paper), with a grid of postable values."""

    def __init__(self, instance: Instance, lowest: float, highest: float, step: float) -> None:
        self.instance, self.step, self.size = instance, step, len(instance.fee_keys)
        self.lowest, self.highest = lowest, highest
        self.market = instance.fee_vector(v1.Scheme())

    @property
    def is_postable(self) -> bool:
        """Whether any multiple of the step lies in the range."""
        return self._steps[0] <= self._steps[1]

    @cached_property
    def _steps(self) -> tuple[int, int]:
        return math.ceil(self.lowest / self.step - 1e-9), math.floor(self.highest / self.step + 1e-9)

    def posted(self, fees: Floats) -> Floats:
        """The nearest fees that are within the range and multiples of the step."""
        return np.asarray(np.round(fees / self.step).clip(*self._steps) * self.step).round(9)

    def seeds(self, count: int) -> Floats:
        """The market fee, then schemes that discount cleaner facilities and electric trucks by various amounts."""
        instance, width = self.instance, self.highest - self.lowest
        dirt = np.array(
            [instance.sites[instance.site_index[key.site_id]].pollution_per_tonne for key in instance.fee_keys]
        )
        cleanness = (dirt.max() - dirt) / (np.ptp(dirt) or 1)
        electric_ids = {fleet.id for fleet in instance.fleets if fleet.powertrain == v1.Powertrain.POWERTRAIN_ELECTRIC}
        electric = np.array([key.fleet_id in electric_ids for key in instance.fee_keys])
        discounts = [
            for_cleanness * cleanness + for_electric * electric
            for for_electric in (1, 0.6, 0, 0.8, 0.3)
            for for_cleanness in (0.6, 1, 0.3, 0)
        ]
        schemes = self.posted(np.array([self.market, *(self.highest - width * discount for discount in discounts)]))
        _, first = np.unique(schemes, axis=0, return_index=True)
        return schemes[np.sort(first)][:count]

    @cached_property
    def directions(self) -> Floats:
        """Moves worth trying: all fees, a fleet's, a facility's, a facility's for one fleet, and each fee alone."""
        groups = []
        for parts in ((), (1,), (0,), (0, 1), (0, 1, 2)):
            labels = [tuple(key[part] for part in parts) for key in self.instance.fee_keys]
            groups += [tuple(label == chosen for label in labels) for chosen in dict.fromkeys(labels)]
        return np.array(list(dict.fromkeys(groups)), dtype=float)
