"""From a plan to what is stored of it: the hour's record, and the week that is expected."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hofje.control.explain.phrases import LANGUAGES
from hofje.control.explain.reason import explain
from hofje.control.plan import Plan
from hofje.control.plant.battery import flow_for
from hofje.control.plant.dynamics import State, step
from hofje.control.plant.period import Period
from hofje.control.simulation.projection import project
from hofje.control.types import Ints
from hofje.features.types import STAMP
from hofje.pipelines.live.hourly.chargers import Chargers
from hofje.pipelines.live.storage.decisions import DecisionRecord

_UNMET_HOURS, _UNMET_KWH = 24, 0.1


@dataclass(frozen=True)
class PlannedHour:
    """A plan, the level that it expects in each hour ahead, and the forecasts that it rests on."""

    plan: Plan
    levels: Ints
    forecasts: dict[str, pd.DataFrame]
    chargers: dict[str, Chargers] = field(default_factory=dict)
    """By the name of each load of the kind `sessions`."""
    grid_share: float = 1.0

    @property
    def hour(self) -> pd.Timestamp:
        return self.plan.situation.period.time[self.plan.situation.now]

    @property
    def reasons(self) -> dict[str, str]:
        return {language: explain(self.plan, language) for language in LANGUAGES}

    def record(
        self, soc_measured: bool, age_hours: float | None, notes: list[str]
    ) -> DecisionRecord:
        plan, situation = self.plan, self.plan.situation
        return DecisionRecord(
            **state_fields(situation.period, situation.now, situation.state, situation.hours_left)
            | self.order_fields(),
            planned_level=int(plan.level),
            highest_level=int(situation.highest_level),
            source=plan.source,
            reasons=self.reasons,
            soc_measured=soc_measured,
            weather_age_hours=age_hours,
            notes=notes,
        )

    def order_fields(self) -> dict[str, Any]:
        """A record's fields for the battery, the generation and the flexible loads."""
        situation, decision = self.plan.situation, self.plan.decision
        plant, hour, cap = situation.plant, situation.expected(0), decision.import_cap_kw
        _, balance = step(plant, situation.state, replace(decision, level=self.plan.level), hour)
        earned_eur = (balance.export_kwh + balance.curtailed_kwh) * hour.export_eur_per_kwh
        costs = hour.export_eur_per_kwh < 0 or earned_eur < plant.grid.connected_eur_per_hour
        stored_kwh = situation.state.stored_kwh
        return {
            "grid": decision.grid,
            "target_kwh": decision.target_kwh,
            "import_cap_kw": cap,
            "curtail": plant.grid.curtail and (costs or decision.generation_off),
            "generation_off": decision.generation_off,
            "loads_kw": self._loads_kw(balance.loads_kwh) if decision.loads_kw else None,
            "battery_kw": flow_for(plant.battery_numbers, balance.stored_kwh - stored_kwh),
            "stored_kwh": stored_kwh,
            "capacity_kwh": plant.battery.capacity_kwh,
            "grid_share": self.grid_share,
        }

    def requests(self, week: pd.DataFrame) -> dict[str, dict[str, float]]:
        """A record's field of that name, if the loads get what this `week` gives them."""
        situation, found = self.plan.situation, dict[str, tuple[float, float]]()
        limit_kw = situation.plant.planned_grid.import_limit_kw * situation.grid_up
        spare_kwh = (limit_kw - week["import_kwh"].to_numpy()).clip(0)
        for i, load in enumerate(situation.plant.flexible):
            given_kwh, needs = week[f"load_{load.name}_kwh"].to_numpy(), situation.needs
            if chargers := self.chargers.get(load.name):
                short_kwh = chargers.short_kwh(given_kwh, spare_kwh)
                kwh = zip(chargers.present.kwh, short_kwh, strict=True)
                found |= zip((f"{load.name}/{car}" for car in chargers.cars), kwh, strict=True)
            elif needs is not None and (hours := int(needs.hours_left[i, 0])):
                left = needs.capacity_kwh[i, 0] + needs.draw_kwh[i, 0] - situation.content_kwh[i]
                found[load.name] = left, left - given_kwh[:hours].sum()
        return {
            name: {"left_kwh": round(max(left, 0.0), 3), "short_kwh": round(max(short, 0.0), 3)}
            for name, (left, short) in found.items()
        }

    def _loads_kw(self, orders_kw: tuple[float, ...]) -> dict[str, float]:
        """Each load's order, and each car's part of it.

        A plan may ask for more than fits, since the plant's loads give way within the hour. A relay
        does not, so it is ordered what the load would take if the forecast holds.
        """
        names = [load.name for load in self.plan.situation.plant.flexible]
        by_load = dict(zip(names, orders_kw, strict=True))
        return by_load | {
            f"{name}/{car}": kw
            for name, chargers in self.chargers.items()
            for car, kw in chargers.orders_kw(by_load[name]).items()
        }

    def week(self, record: DecisionRecord, manual_hours: int) -> pd.DataFrame:
        """The predicted trajectory and the forecasts, with a row for each hour of the horizon."""
        plan, levels, plant = self.plan, self.levels.copy(), self.plan.situation.plant
        if record.manual_level is not None:
            levels[:manual_hours] = record.manual_level
        decided = replace(plan, decision=replace(plan.decision, level=record.level))
        balance = pd.DataFrame(project(decided, levels), self.forecasts["demand"].index)
        week = balance[["level", "grid", "import_kwh", "export_kwh", "stored_kwh"]].copy()
        week["soc_pct"] = 100 * week["stored_kwh"] / (plant.battery.capacity_kwh or 1)
        for target, forecast in self.forecasts.items():
            names = {name: f"{target}_{name}".replace("_mean", "") for name in forecast}
            week = week.join(forecast.rename(columns=names))
        if plant.tariff.is_billed:
            prices = plan.situation.prices
            week["price_eur_per_kwh"] = prices.import_eur_per_kwh
            week["price_estimated"] = np.arange(len(week)) >= prices.published_hours
        week["curtailed_kwh"] = balance["curtailed_kwh"]
        if plant.flexible:
            names_kwh = [f"load_{load.name}_kwh" for load in plant.flexible]
            week[names_kwh] = np.array(balance["loads_kwh"].tolist())
            week["unmet_kwh"] = balance["unmet_kwh"]
        return week


def unmet_finding(week: pd.DataFrame) -> str | None:
    """The alert's message, if the flexible loads will not get what they need within a day."""
    if "unmet_kwh" not in week or (kwh := week["unmet_kwh"][:_UNMET_HOURS].sum()) < _UNMET_KWH:
        return None
    return (
        f"The flexible loads will lack {kwh:.1f} kWh in the next {_UNMET_HOURS} hours: their "
        "power, their time or the connection does not allow more."
    )


def state_fields(period: Period, now: int, state: State, hours_left: int) -> dict[str, Any]:
    """A record's fields for the plant's state and the budget, at the start of an hour."""
    year = period.budget_year(now)
    return {
        "time": f"{period.time[now]:{STAMP}}",
        "stored_kwh": state.stored_kwh,
        "owed_kwh": state.owed_kwh,
        "depth_kwh": state.depth_kwh,
        "allowed_hours": year.allowed_hours,
        "hours_left": hours_left,
        "year_start": f"{period.time[year.start]:{STAMP}}",
        "year_end": f"{period.time[year.stop]:{STAMP}}",
    }
