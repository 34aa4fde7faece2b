"""The quantity that a site is judged by, and what each of the controller's means gains in it."""

from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd

from hofje.control.plant.equipment import Plant
from hofje.control.simulation.loop import Case
from hofje.control.simulation.metrics import cost_eur, money_eur, share_pct, shortfall_kwh

Objective = Literal["cost", "unserved", "import"]

LOAD_STEP = "load_"
"""Before a flexible load's name, this names its step in the gain."""
LEAST_WORTH_SHARE = 0.05
"""An assumption: a restricted hour should gain the price of this share of a mean hour's demand."""
_NEGLIGIBLE, _NEGLIGIBLE_SHARE = 0.005, 0.001


def objective_of(plant: Plant) -> Objective:
    """Unserved energy without a grid, cost where there are prices, and otherwise import."""
    if plant.grid.is_off_grid:
        return "unserved"
    return "cost" if plant.tariff.is_billed else "import"


def metric_of(objective: Objective) -> str:
    """The key of the metric that measures it. Import counts what goes unserved too."""
    return "cost_eur" if objective == "cost" else "shortfall_kwh"


def stated_metric_of(objective: Objective) -> str:
    """The key of what a report states. A penalty steers the plan, but nobody pays it."""
    return "money_eur" if objective == "cost" else "shortfall_kwh"


def totals(plant: Plant, hours: pd.DataFrame) -> dict[str, float]:
    """A run's `shortfall_kwh` and `unserved_kwh`; with costs, its `cost_eur` and `money_eur`."""
    found = {
        "shortfall_kwh": shortfall_kwh(hours),
        "unserved_kwh": float(hours["unserved_kwh"].sum()),
    }
    if plant.has_costs:
        found |= {"cost_eur": cost_eur(plant, hours), "money_eur": money_eur(hours)}
    return found


def by_hour(plant: Plant, hours: pd.DataFrame) -> pd.Series:
    """What each hour of a run costs in money, on a site with prices; or else lacks in kWh."""
    if objective_of(plant) != "cost":
        return hours["import_kwh"] + hours["unserved_kwh"]
    return hours["bill_eur"] + hours["wear_eur"]


def is_negligible(gain: float, baseline: float) -> bool:
    """Whether a gain or a loss is too small, beside the baseline, to speak of or to divide by."""
    return abs(gain) < max(_NEGLIGIBLE, _NEGLIGIBLE_SHARE * abs(baseline))


def share_of_bound_pct(baseline: float, value: float, bound: float | None) -> float | None:
    """The share of the possible gain that a value has; None if no gain is possible or known."""
    if bound is None or bound > baseline or is_negligible(baseline - bound, baseline):
        return None
    return share_pct(baseline, value, bound)


def least_worth_eur(mean_demand_kw: float, price_eur_per_kwh: float) -> float:
    """What a restricted hour should gain, in EUR, on a site that has not said so."""
    return LEAST_WORTH_SHARE * mean_demand_kw * price_eur_per_kwh


def least_gain_per_hour(case: Case) -> float:
    """What a restricted hour should gain, in the objective's unit: EUR or kWh."""
    plant, is_cost = case.plant, objective_of(case.plant) == "cost"
    price = case.prices.import_eur_per_kwh.mean() if is_cost else plant.tariff.import_eur_per_kwh
    eur = case.period.promise.min_worth_eur_per_hour or least_worth_eur(
        float(case.actual.demand_kwh.mean()), max(float(price), 0.0)
    )
    return eur if is_cost else eur / plant.shortfall_eur_per_kwh


def split_gain(baseline: float, reached: Mapping[str, float]) -> dict[str, float]:
    """What each part gains over those before it. The gains add up to the whole.

    `reached` holds, in order, the objective with that part and all earlier ones at work.
    """
    before = [baseline, *reached.values()]
    return {part: before[i] - value for i, (part, value) in enumerate(reached.items())}


def judge_restrictions(gain: float, hours: int, least_per_hour: float) -> dict[str, Any]:
    """The gain `per_restricted_hour`, and whether it is `worth_it`; nothing without such hours."""
    if not hours:
        return {}
    return {"per_restricted_hour": gain / hours, "worth_it": gain > least_per_hour * hours}
