"""One month's bill, shared among the members in three ways. The controller knows nothing of this.

Amounts are worked out in cents, so that the members' add up to the community's exactly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hofje.control.economics.parameters import Bills, Way
from hofje.control.plant.bill import bill, peak_charges_eur
from hofje.control.plant.equipment import Plant
from hofje.control.plant.period import Period
from hofje.control.plant.tariff import Prices
from hofje.control.types import Bools, Floats, Ints

Parts = dict[str, Ints]
"""For each member, the cents of each part of its cost."""
_NOTHING = 1e-12


@dataclass(frozen=True)
class CommunityMonth:
    """What passed the grid meter in a month. All is by the meter's interval."""

    plant: Plant
    period: Period
    prices: Prices
    import_kwh: Floats
    export_kwh: Floats
    generation_kwh: Floats
    """What was not turned down."""
    use_kwh: Floats
    """All that the site uses, as it would without control."""
    loss_kwh: float = 0.0
    """In the battery, as far as `use_kwh` lacks that."""
    invoice_eur: float | None = None
    """The supplier's total, which goes before the tariff's."""

    @cached_property
    def charges_eur(self) -> dict[str, Floats]:
        return bill(self.plant, self.period, self.prices, self.import_kwh, self.export_kwh)

    @property
    def bill_eur(self) -> float:
        own = float(self.charges_eur["bill_eur"].sum())
        return own if self.invoice_eur is None else self.invoice_eur

    @cached_property
    def day_starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.period.day, prepend=-1))

    @cached_property
    def peak_intervals(self) -> Ints:
        """Those of the daily peaks that the month is charged for."""
        days = np.split(self.import_kwh, self.day_starts[1:])
        highest = self.day_starts + np.array([day.argmax() for day in days])
        order = np.argsort(-self.import_kwh[highest], kind="stable")
        return highest[order[: self.plant.tariff.peak_days]]

    @cached_property
    def own_share(self) -> Floats:
        """By interval: how much of the use came from the site's sun and wind.

        That is what they gave at that moment. What they gave through the battery is spread evenly
        over the rest of the month's use.
        """
        direct = np.minimum(self.generation_kwh, self.use_kwh)
        kept = (self.generation_kwh - self.export_kwh - direct).sum() - self.loss_kwh
        later = np.clip(kept / max((self.use_kwh - direct).sum(), _NOTHING), 0, 1)
        share = direct / self.use_kwh.clip(_NOTHING)
        return share + later * (1 - share)


@dataclass(frozen=True)
class Sharing:
    """A month and its members. Arrays are by member, and then by interval."""

    month: CommunityMonth
    options: Bills
    demand_kwh: Floats
    pv_kwh: Floats
    is_present: Bools
    invested_eur: Floats

    @cached_property
    def common_kwh(self) -> float:
        """What no member's meter explains."""
        rest = self.month.use_kwh.sum() - self.demand_kwh.sum()
        return max(0.0, float(rest)) + self.month.loss_kwh

    @cached_property
    def equipment_eur(self) -> float:
        """A twelfth of the year's, or as much of that as the month is there."""
        period = self.month.period
        days = min(len(self.month.day_starts), len(period) / period.steps_per_hour / 23.9)
        return self.options.equipment_eur_per_year / 12 * days / period.local[0].days_in_month

    @cached_property
    def total_cents(self) -> int:
        return round(100 * self.month.bill_eur) + round(100 * self.equipment_eur)

    @cached_property
    def alone_cents(self) -> Ints:
        """Each member's bill on a connection of its own under the same tariff, with its own PV."""
        month, (tariff, grid) = self.month, (self.month.plant.tariff, self.month.plant.grid)
        eur = self._drawn_kwh @ month.prices.import_eur_per_kwh - self._credit_eur
        eur += self._presence * month.charges_eur["fixed_fee_eur"].sum()
        if tariff.has_peak_charge:
            daily = np.sort(np.maximum.reduceat(self._drawn_kwh, month.day_starts, axis=1))
            eur += peak_charges_eur(tariff, daily[:, -tariff.peak_days :].mean(axis=1))
        if grid.connected_eur_per_hour:
            steps = month.period.steps_per_hour
            is_used = (self.demand_kwh != self.pv_kwh).reshape(len(eur), -1, steps).any(axis=2)
            eur += steps * grid.connected_eur_per_hour * is_used.sum(axis=1)
        return _cents(eur)

    def parts(self, way: Way) -> Parts:
        """Each member's cost under one way of sharing. All parts together are `total_cents`."""
        ways = {
            "stand_alone": self._stand_alone,
            "by_interval": self._by_interval,
            "one_price": self._one_price,
        }
        return ways[way]()

    def savings_eur(self) -> Floats:
        """By member and clock hour: what its use in those hours added to the community's bill.

        A kWh costs the import price while the site imports, and else what its export would earn.
        In a peak that is charged for, it costs its part of that charge too.
        """
        month, prices = self.month, self.month.prices
        price = np.where(month.import_kwh > 0, prices.import_eur_per_kwh, prices.export_eur_per_kwh)
        peaks = month.peak_intervals
        price[peaks] += self._peak_eur / max(month.import_kwh[peaks].sum(), _NOTHING)
        return self.demand_kwh @ (price[:, None] * (month.period.clock[:, None] == np.arange(24)))

    def _stand_alone(self) -> Parts:
        """What each would pay alone, less its share of what the community pays less than that."""
        price = self.month.use_kwh @ self.month.prices.import_eur_per_kwh
        common_eur = self.common_kwh * price / max(self.month.use_kwh.sum(), _NOTHING)
        net_gain = int(self.alone_cents.sum()) - self.total_cents
        shared = {"common": common_eur * self._key, "equipment": self.equipment_eur * self._key}
        parts = {"alone": self.alone_cents} | {name: _cents(eur) for name, eur in shared.items()}
        cost = self.alone_cents - apportion(net_gain, net_gain * self._key)
        return parts | {"gain": cost - sum(parts.values())}

    def _by_interval(self) -> Parts:
        """Each interval's cost by what each drew in it, and the peak by each one's part in that.

        A member's surplus is bought at the export price. Common use takes part as a member would,
        and its cost is then shared by the month's use.
        """
        month, charges, drawn = self.month, self.month.charges_eur, self._drawn_kwh
        common = (month.use_kwh - self.demand_kwh.sum(axis=0)).clip(0)
        total = drawn.sum(axis=0) + common
        cost = charges["bill_eur"] - charges["peak_charge_eur"] - charges["fixed_fee_eur"]
        cost = cost + self._surplus_kwh.sum(axis=0) * self._sell
        energy = drawn @ np.where(total > 0, cost / total.clip(_NOTHING), 0)
        peaks = month.peak_intervals
        peak = self._peak_eur * drawn[:, peaks].sum(axis=1) / max(total[peaks].sum(), _NOTHING)
        shared = {
            "energy": energy,
            "surplus": -self._credit_eur,
            "peak": peak,
            "fee": charges["fixed_fee_eur"].sum() * self._shares(self._presence),
            "common": (cost.sum() - energy.sum() + self._peak_eur - peak.sum()) * self._by_use,
            "equipment": self.equipment_eur * self._key,
            "invoice": (month.bill_eur - charges["bill_eur"].sum()) * self._by_use,
        }
        parts = {name: _cents(eur) for name, eur in shared.items()}
        exact = apportion(self.total_cents, 100 * np.sum(list(shared.values()), axis=0))
        return parts | {"energy": parts["energy"] + exact - sum(parts.values())}

    def _one_price(self) -> Parts:
        """The whole cost over the kWh that members drew from the community."""
        shares = self._shares(self._drawn_kwh.sum(axis=1))
        return {"one_price": apportion(self.total_cents, self.total_cents * shares)}

    @cached_property
    def _drawn_kwh(self) -> Floats:
        return (self.demand_kwh - self.pv_kwh).clip(0) if self._has_pv else self.demand_kwh

    @cached_property
    def _surplus_kwh(self) -> Floats:
        return (self.pv_kwh - self.demand_kwh).clip(0) if self._has_pv else self.pv_kwh

    @cached_property
    def _has_pv(self) -> bool:
        return bool(self.pv_kwh.any())

    @cached_property
    def _credit_eur(self) -> Floats:
        return self._surplus_kwh @ self._sell

    @property
    def _sell(self) -> Floats:
        price = self.month.prices.export_eur_per_kwh
        return price.clip(0) if self.month.plant.grid.curtail else price

    @property
    def _peak_eur(self) -> float:
        return float(self.month.charges_eur["peak_charge_eur"].sum())

    @cached_property
    def _presence(self) -> Floats:
        return np.count_nonzero(self.is_present, axis=1) / self.is_present.shape[1]

    @cached_property
    def _by_use(self) -> Floats:
        return self._shares(self.demand_kwh.sum(axis=1))

    @cached_property
    def _key(self) -> Floats:
        if self.options.share_by == "use":
            return self._by_use
        is_equal = self.options.share_by == "equal"
        return self._shares(self._presence * (1 if is_equal else self.invested_eur))

    def _shares(self, weights: Floats) -> Floats:
        """If nobody has any weight, each counts for the time that it was there."""
        weights = weights if weights.sum() > 0 else self._presence
        return weights / weights.sum()


def apportion(total: int, exact: Floats) -> Ints:
    """Whole cents near the `exact` ones, which add up to `total`: the largest remainder method.

    Equal amounts are rounded alike, unless the total can only be reached by parting them.
    """
    exact = (exact + (total - exact.sum()) / len(exact)).round(6)
    cents = np.floor(exact).astype(np.int64)
    values, group, sizes = np.unique(exact, return_inverse=True, return_counts=True)
    order = np.argsort(np.floor(values) - values, kind="stable")
    order = order[values[order] % 1 > 0]
    left = total - int(cents.sum())
    # Bit n of `reachable[i]` says whether some of the groups from `order[i]` on have n members.
    reachable = [1]
    for size in sizes[order[::-1]].tolist():
        reachable.append(reachable[-1] | reachable[-1] << size)
    is_possible = reachable[-1] >> left & 1
    for one, later in zip(order.tolist(), reachable[-2::-1], strict=True):
        size = int(sizes[one])
        if not is_possible or (size <= left and later >> (left - size) & 1):
            raised = np.flatnonzero(group == one)[:left]
            cents[raised] += 1
            left -= len(raised)
    return cents


def _cents(eur: Floats) -> Ints:
    return np.round(100 * eur).astype(np.int64)
