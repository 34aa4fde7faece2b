"""The members' bills of some months, as tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
import pandas as pd

from hofje.control.economics.parameters import Member, Way
from hofje.control.economics.sharing import CommunityMonth, Sharing
from hofje.control.plant.period import Period
from hofje.control.plant.sessions import Sessions
from hofje.control.plant.tariff import Prices
from hofje.control.simulation.case import Case
from hofje.control.types import Floats
from hofje.features.errors import InputError
from hofje.pipelines.bills.members import Register
from hofje.pipelines.bills.meters import MemberMeters
from hofje.pipelines.settings import Settings

WAYS: tuple[Way, ...] = get_args(Way)
PART = "part_"
"""Before the name of a part of the cost, this makes its column."""
COLUMNS = (
    *("member", "month", "demand_kwh", "cost_eur", "alone_eur"),
    *("own_kwh", "estimated_kwh", "common_kwh", "days", *(f"{way}_eur" for way in WAYS)),
)
"""Those of `bills.csv`."""


@dataclass(frozen=True)
class Ledger:
    """All that the statements and the board's page say."""

    rows: pd.DataFrame
    """By member and month: the `COLUMNS`, and the parts of the cost."""
    months: pd.DataFrame
    """By month: `bill_eur`, `equipment_eur` and `common_kwh`."""
    savings_eur: dict[str, Floats]
    """By member and clock hour, as `Sharing.savings_eur`."""
    members: list[Member]


def ledger_of(
    settings: Settings,
    register: Register,
    months: Iterable[tuple[CommunityMonth, Mapping[str, Floats], float]],
) -> Ledger:
    """Each month comes with the `charging_kwh` and the `slack_kwh` of `Register.readings`."""
    tables, totals, savings = [], {}, dict[str, Floats]()
    for month, charging_kwh, slack_kwh in months:
        period, name = month.period, f"{month.period.local[0]:%Y-%m}"
        read = register.readings(
            period, month.use_kwh, month.generation_kwh, charging_kwh, slack_kwh
        )
        invested = np.array([member.invested_eur for member in read.members])
        shared = Sharing(
            month, settings.bills, read.demand_kwh, read.pv_kwh, read.is_present, invested
        )
        parts, demand_kwh = {way: shared.parts(way) for way in WAYS}, read.demand_kwh.sum(axis=1)
        costs = {f"{way}_eur": sum(parts[way].values()) / 100 for way in WAYS}
        columns = {
            "member": [member.name for member in read.members],
            "month": name,
            "demand_kwh": demand_kwh,
            "cost_eur": costs[f"{settings.bills.way}_eur"],
            "alone_eur": shared.alone_cents / 100,
            "own_kwh": read.demand_kwh @ month.own_share,
            "estimated_kwh": read.estimated_kwh,
            "common_kwh": shared.common_kwh * demand_kwh / (demand_kwh.sum() or 1),
            "days": np.logical_or.reduceat(read.is_present, month.day_starts, axis=1).sum(axis=1),
        }
        own = {PART + part: cents / 100 for part, cents in parts[settings.bills.way].items()}
        tables.append(pd.DataFrame(columns | costs | own))
        totals[name] = round(month.bill_eur, 2), round(shared.equipment_eur, 2), shared.common_kwh
        for member, eur in zip(read.members, shared.savings_eur(), strict=True):
            savings[member.name] = savings.get(member.name, 0) + eur
    months_table = pd.DataFrame(totals, ["bill_eur", "equipment_eur", "common_kwh"]).T
    present = [member for member in register.members if member.name in savings]
    return Ledger(pd.concat(tables, ignore_index=True), months_table, savings, present)


def ledger_of_run(
    settings: Settings,
    case: Case,
    steps: pd.DataFrame,
    meters: MemberMeters,
    drivers: Mapping[str, Sessions],
) -> Ledger:
    """Of a `run_by_interval`. Members count with what they would use if nothing steered it."""
    from hofje.control.economics.screen import demand_at_once_kwh

    fine = case.by_interval
    if not meters.demand[fine.period.time[0] : fine.period.time[-1]].count().any():
        raise InputError(f"{meters.origin}: has no member's reading in the hours that are run")
    use_kwh, prices, charging = (
        demand_at_once_kwh(fine),
        fine.prices,
        charging_of(drivers, fine.period),
    )
    made = (steps["pv_kwh"] + steps["wind_kwh"] - steps["curtailed_kwh"]).to_numpy()

    def month_of(hours: slice) -> tuple[CommunityMonth, dict[str, Floats], float]:
        own = steps.iloc[hours]
        month = CommunityMonth(
            fine.plant,
            within(fine.period, hours),
            Prices(prices.import_eur_per_kwh[hours], prices.export_eur_per_kwh[hours], len(own)),
            own["import_kwh"].to_numpy(),
            own["export_kwh"].to_numpy(),
            made[hours],
            use_kwh[hours],
            float(own["loss_kwh"].sum()),
        )
        return month, {name: kwh[hours] for name, kwh in charging.items()}, 0.0

    return ledger_of(
        settings, Register(settings, meters, set(charging)), map(month_of, fine.period.months)
    )


def charging_of(drivers: Mapping[str, Sessions], period: Period) -> dict[str, Floats]:
    """By driver and interval: what the cars take if they charge on arrival."""
    steps, count = len(period), period.steps_per_hour
    return {
        name: own.by_interval(count).within(steps).at_once_kwh(steps).clip(0)
        for name, own in drivers.items()
    }


def within(period: Period, steps: slice) -> Period:
    return replace(period, time=period.time[steps])
