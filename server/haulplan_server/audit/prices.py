"""The audit's own reading of who pays what."""

from haulplan import v1


class Prices:
    """Answers questions about one scenario's prices under one scheme."""

    def __init__(self, scenario: v1.Scenario, scheme: v1.Scheme) -> None:
        self._general = scenario.prices
        self._lanes = {(lane.from_site_id, lane.to_site_id): lane for lane in scenario.prices.lanes}
        self._fees = {(f.site_id, f.waste_type, f.fleet_id or f.powertrain): f.fee_per_tonne for f in scheme.fees}
        self._charges = {charge.fleet_id or charge.powertrain: charge for charge in scheme.fleet_charges}

    def haulage(self, source: v1.Site, tip: v1.Site | None = None) -> float:
        """What a tonne earns: by its lane, else by the site where it is loaded, else in general."""
        lane = self._lanes.get((source.id, tip.id)) if tip else None
        for terms in (lane, source):
            if terms is not None and terms.HasField("haulage_per_tonne"):
                return terms.haulage_per_tonne
        return self._general.haulage_per_tonne

    def toll(self, origin: v1.Site, destination: v1.Site) -> float:
        """What one drive pays."""
        lane = self._lanes.get((origin.id, destination.id))
        return lane.toll if lane else 0

    def fee(self, facility: v1.Site, fleet: v1.Fleet, waste: str) -> float:
        """What a facility charges for a tonne."""
        payers: tuple[str | v1.Powertrain.ValueType, ...] = (fleet.id, fleet.powertrain)
        for key in ((facility.id, each, payer) for each in (waste, "") for payer in payers):
            if key in self._fees:
                return self._fees[key]
        return (facility if facility.HasField("market_fee_per_tonne") else self._general).market_fee_per_tonne

    def charge(self, fleet: v1.Fleet) -> v1.FleetCharge:
        """What the city charges a fleet for driving."""
        return self._charges.get(fleet.id) or self._charges.get(fleet.powertrain) or v1.FleetCharge()
