"""`hofje size`: what to build, behind which connection, and what that costs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf, nan
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from hofje.control.economics import appraisal, connection, search
from hofje.control.economics.designs import (
    CASES,
    FAILS_IN_WINTER,
    NOTHING_KWH,
    Design,
    Goal,
    efficient,
    restrictions_worth_kwh,
)
from hofje.control.economics.parameters import Connection
from hofje.control.economics.screen import unsteered_net_kwh
from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.pipelines.closed_loop.setup import plant_of
from hofje.pipelines.project.records import write_record, write_table
from hofje.pipelines.settings import Settings, changed
from hofje.pipelines.sweep.cluster import Pool
from hofje.pipelines.sweep.command import basis_of
from hofje.pipelines.sweep.engine import Point
from hofje.pipelines.sweep.grid import Changes
from hofje.pipelines.sweep.point import Variant
from hofje.pipelines.sweep.sizing_report import LARGEST_BATTERY_DAYS, measure_of, sizing_brief
from hofje.pipelines.sweep.trials import (
    Trials,
    built,
    cases_of,
    connected,
    variant_of,
    with_battery,
    with_own_yield,
)

__all__ = ["Goal", "size", "usual_axes"]

LEAST_DAYS = 300
_SHARES = (0.5, 1.0, 1.5)
_UNPRICED = {
    "tariff.kind": "none",
    "tariff.time_of_use": [],
    "tariff.peak_tiers": [],
    "tariff.peak_eur_per_kw": 0,
    "tariff.fixed_eur_per_month": 0,
    "tariff.feed_in_charge_eur_per_kwh": 0,
    "grid.connected_eur_per_hour": 0,
    "battery.wear_eur_per_kwh": 0,
    "battery.deep_wear_eur_per_kwh": 0,
}
_FIRST_COLUMNS = (
    *("battery_kwh", "pv_kwp", "wind_kw", "capital_eur"),
    *(f"{case}_{name}" for case in CASES for name in ("cost_eur", "import_kwh", "connected_hours")),
    *("mean_efficient", "worst_efficient"),
    *("connection_kw", "npc_eur", "lcoe_eur_per_kwh", "payback_years"),
)


@dataclass
class _Study:
    """The designs that went through the closed loop."""

    settings: Settings
    trials: Trials
    goal: Goal
    connections: list[Connection] = field(default_factory=list)
    """Those whose fees count."""
    points: dict[int, list[Point]] = field(default_factory=dict)
    rows: list[dict[str, Any]] = field(default_factory=list)
    screened: pd.DataFrame | None = None

    @property
    def designs(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows)

    def appraise(self, design: Design, points: list[Point]) -> dict[str, float]:
        prices, runs = points[0].variant.settings.sizing, pd.DataFrame([p.metrics for p in points])
        return appraisal.appraise(prices, design, self.connections, cases_of(points), runs)

    def add(self, design: Design, points: list[Point]) -> None:
        variant, figures = points[0].variant, self.appraise(design, points)
        about = {key: points[0].about[key] for key in variant.changes}
        self.points[len(self.rows)] = points
        self.rows.append(about | design._asdict() | figures)

    def judge(self, designs: list[Design]) -> pd.DataFrame:
        """Run these too, and return all so far."""
        site = _with_what_may_be_built(self.settings)
        cases = self.trials.cases(Variant(site))
        variants = [
            built(site, design, not connection.cannot_bind(cases, design.connection_kw))
            for design in designs
        ]
        for design, points in zip(designs, self.trials.run(variants), strict=True):
            self.add(design, points)
        return self.designs

    def has(self, design: Design) -> bool:
        return list(design) in self.designs[list(Design._fields)].to_numpy().tolist()

    def best(self, case: str) -> tuple[pd.Series, list[Point]] | None:
        met = self.goal.met(self.designs, case)
        return (met.iloc[0], self.points[met.index[0]]) if len(met) else None


def usual_axes(settings: Settings) -> dict[str, list[float]]:
    """Half, once and one and a half times what the site has."""
    sizes = {f"site.{t}_kwh_per_year": settings.site.kwh_per_year(t) for t in ("pv", "wind")}
    sizes = {"battery.capacity_kwh": settings.battery.capacity_kwh, **sizes}
    return {
        key: [round(share * size, 3) for share in _SHARES] for key, size in sizes.items() if size
    }


def size(
    settings: Settings,
    changes: Sequence[Changes] | None,
    years: int,
    goal: Goal,
    out: Path,
    pool: Pool,
) -> None:
    """Write `designs.csv`, `metrics.json` and a report. Without `changes` to try, it searches."""
    settings = with_own_yield(settings)
    study = _Study(settings, Trials(years, out, pool), goal)
    if (days := round(study.trials.hours(Variant(settings)) / 24)) < LEAST_DAYS:
        raise InputError(
            f"Setting data.days: {days} days say too little about a year, since the seasons "
            f"differ. Sizing needs {LEAST_DAYS} or more; --set data.days=null takes them all."
        )
    # Without prices the controller has one aim, so what it spares is due to the restrictions.
    plain = Variant(settings, _UNPRICED if plant_of(settings).has_costs else {})
    present = _search(study, plain) if changes is None else _try(study, changes, plain)
    winter = _test_in_winter(study)
    smallest = _smallest_connections(study)
    varied = list(changes[0]) if changes else []
    designs = _designs_table(study, varied)
    write_table(designs, out / "designs.csv")
    met = {case: study.goal.met(designs, case) for case in CASES}
    metrics = {
        "best": {case: some.iloc[0].to_dict() if len(some) else None for case, some in met.items()},
        "restrictions_worth_battery_kwh": _worth_kwh(present),
        "currency": settings.tariff.currency,
        "pv_kwh_per_kwp": settings.sizing.pv_kwh_per_kwp,
        "screened_designs": 0 if study.screened is None else len(study.screened),
        "smallest_connection_kw": smallest,
        "cold_winter": winter,
        "years": years,
        "steps": _records(pd.DataFrame(_steps(study))),
        "other_prices": _records(pd.DataFrame(_other_prices(study))),
        **_about_the_best(study),
    }
    write_record(out / "metrics.json", metrics)
    basis = basis_of(study.trials.table(), settings)
    brief = sizing_brief(settings, study.goal, designs, study.screened, metrics, basis, varied)
    brief.publish(out / "report.html")


def _try(study: _Study, changes: Sequence[Changes], plain: Variant) -> list[Point]:
    """Run the given designs, and return the points of `plain`."""
    settings = study.settings
    variants = [variant_of(settings, some) for some in changes]
    present = next((v for v in variants if v.settings == plain.settings), plain)
    runs = study.trials.run([*variants, plain] if present is plain else variants)
    if "grid.max_import_kw" in changes[0]:
        peak_kw = connection.peak_demand_kw(cases_of(runs[0]))
        study.connections = connection.offered(settings.sizing, peak_kw)
    for points in runs[: len(variants)]:
        own = points[0].variant.settings
        pv_kwp = own.site.pv_kwh_per_year / own.sizing.pv_kwh_per_kwp
        sizes = own.battery.capacity_kwh, pv_kwp, own.site.wind_rating_kw, own.grid.import_limit_kw
        study.add(Design(*sizes), points)
    study.goal = search.serving(study.goal, cases_of(runs[0])[0], study.designs)
    return next(points for points in runs if points[0].variant is present)


def _search(study: _Study, plain: Variant) -> list[Point]:
    """Search for designs, and return the points of `plain`."""
    settings, asked = _with_what_may_be_built(study.settings), study.goal
    prices, site = settings.sizing, settings.site
    sizes = site.pv_kwh_per_year / prices.pv_kwh_per_kwp, site.wind_rating_kw, 1
    scales = np.array([1 / size if size else 0 for size in sizes])
    units = study.trials.cases(Variant(settings), scales)
    peak_kw = connection.peak_demand_kw(units)
    if not settings.grid.is_off_grid:
        study.connections = connection.offered(prices, peak_kw)
    turbine_kw = prices.turbine_kw or site.wind_rating_kw
    own_kwp = round(study.settings.site.pv_kwh_per_year / prices.pv_kwh_per_kwp, 2)
    choices = search.choices_of(prices, units, turbine_kw, study.connections, own_kwp)
    screened = search.estimates(prices, units, choices, study.connections)
    goal = search.serving(asked, units[0], screened)
    study.screened = search.search(screened, goal, prices.shortlist, peak_kw, study.judge)
    study.goal = search.serving(asked, units[0], study.designs)
    return study.trials.run([plain])[0]


def _with_what_may_be_built(settings: Settings) -> Settings:
    """A site without PV or wind gets that series, if the settings of sizing ask for it."""
    asked = {"pv": settings.sizing.max_pv_kwp, "wind": settings.sizing.turbine_kw}
    lacking = [t for t, size in asked.items() if size and not settings.site.kwh_per_year(t)]
    return changed(settings, {f"site.{t}_kwh_per_year": Site().kwh_per_year(t) for t in lacking})


def _test_in_winter(study: _Study) -> dict[str, Any] | None:
    """The cold-winter test's `label`, and whether the best design `holds` in it.

    Where everyone is to be served, a design that fails gives way to one with a larger connection.
    A search tries the same equipment on the next size.
    """
    found = None
    while (best := study.best("mean")) and (test := study.trials.fortnight(best[1][0].variant)):
        row, points = best
        holds = study.trials.holds_in_winter(connected(points[0].variant, row["connection_kw"]))
        found = {"label": test.label, "holds": holds}
        if holds or study.goal.unserved_kwh is None:
            break
        offers = connection.worth_choosing(study.connections)
        larger = [offer.kw for offer in offers if offer.kw > row["connection_kw"]]
        if larger and study.screened is not None:
            design = Design(row["battery_kwh"], row["pv_kwp"], row["wind_kw"], larger[0])
            if not study.has(design):
                study.judge([design])
        if study.goal.met(study.designs, "mean")["connection_kw"].max() <= row["connection_kw"]:
            break
        study.rows[cast(int, row.name)][FAILS_IN_WINTER] = True
    return found


def _smallest_connections(study: _Study) -> dict[str, float | None]:
    """For the best equipment. A search also tries that behind the smallest, if it is cheaper."""
    if (best := study.best("mean")) is None:
        return {}
    row, points = best
    settings, cases = points[0].variant.settings, cases_of(points)
    offers = connection.offered(settings.sizing, connection.peak_demand_kw(cases))
    if settings.grid.is_off_grid or not offers:
        return {}
    found = study.trials.smallest_connections(points[0].variant, [offer.kw for offer in offers])
    least_kw = list(found.values())[-1]
    if study.screened is not None and least_kw:
        offer = next(one for one in connection.worth_choosing(offers) if one.kw >= least_kw)
        design = Design(row["battery_kwh"], row["pv_kwp"], row["wind_kw"], offer.kw)
        if not study.has(design) and offer.eur_per_year < row["connection_eur"]:
            study.judge([design])
    return found | {"foresight": connection.foresight_kw(cases)}


def _steps(study: _Study) -> list[dict[str, float]]:
    """The best design without its battery, and then with a growing one.

    Each runs behind the design's connection, or else on one that carries the peak unaided, so that
    the steps compare in money.
    """
    if (best := study.best("mean")) is None:
        return []
    (row, points), site = best, study.settings.site
    own, variant = Design(*row[list(Design._fields)].tolist()), points[0].variant
    kwh = own.battery_kwh or round(site.demand_kwh_per_year / 365 / 4, 1)
    designs = [own._replace(battery_kwh=round(share * kwh, 3)) for share in (0, *_SHARES)]

    def run(some: list[Design]) -> dict[Design, dict[str, float]]:
        variants = [connected(with_battery(variant, d.battery_kwh), d.connection_kw) for d in some]
        runs = study.trials.run(variants, listed=False) if some else []
        return {design: study.appraise(design, own) for design, own in zip(some, runs, strict=True)}

    found = {own: row.to_dict()} | run([design for design in designs if design != own])
    peak_kw = connection.peak_demand_kw(cases_of(points))
    if ample := [offer.kw for offer in study.connections if offer.kw >= peak_kw]:
        lacks = {d for d in designs if d != own and found[d]["mean_unserved_kwh"] > NOTHING_KWH}
        larger = {d: d._replace(connection_kw=max(ample[0], d.connection_kw)) for d in lacks}
        designs = [larger.get(design, design) for design in designs]
        found |= run([design for design in designs if design not in found])
    names = ("investment_eur", "mean_running_eur", "connection_eur", "mean_unserved_kwh")
    return [design._asdict() | {name: found[design][name] for name in names} for design in designs]


def _other_prices(study: _Study) -> list[dict[str, Any]]:
    """The best design in the site's own year, under each other year's real prices."""
    if (best := study.best("mean")) is None:
        return []
    design, variant = Design(*best[0][list(Design._fields)].tolist()), best[1][0].variant
    names = ("mean_running_eur", "mean_grid_alone_eur", "payback_years")
    found = {
        n: study.appraise(design, [p]) for n, p in study.trials.under_other_prices(variant).items()
    }
    return [{"year": year} | {n: figures[n] for n in names} for year, figures in found.items()]


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """What has no limit, or never comes, is left empty."""
    return table.replace(inf, nan).to_dict("records")


def _about_the_best(study: _Study) -> dict[str, Any]:
    if (best := study.best("mean")) is None:
        return {"at_limit": {}, "foresight_flatters_eur": None, "sensitivity": []}
    row, points = best
    among = study.designs if study.screened is None else study.screened
    limits = search.at_limit(row, among, lowest_too=study.screened is None)
    if study.connections and row["connection_kw"] < study.connections[-1].kw:
        # Larger ones were on offer, and left out because they could not be better.
        limits = {k: v for k, v in limits.items() if (k, v) != ("connection_kw", "largest")}
    foresight = study.trials.foresight_eur(points)
    moves = appraisal.sensitivity(points[0].variant.settings.sizing, row, among, study.goal)
    return {
        "at_limit": limits,
        "foresight_flatters_eur": foresight and appraisal.foresight_gap_eur(row, foresight),
        "sensitivity": _records(moves),
    }


def _designs_table(study: _Study, varied: list[str]) -> pd.DataFrame:
    """What has no limit, or never comes, is left empty."""
    designs, measure = study.designs.replace(inf, nan), measure_of(study.goal)
    for case in CASES:
        designs[f"{case}_efficient"] = efficient(
            designs[f"{case}_cost_eur"], designs[f"{case}_{measure}"]
        )
    keys = varied or [key for key in designs.columns if key.startswith(("battery.", "site."))]
    first = [*keys, *_FIRST_COLUMNS]
    return designs[
        [*first, *(key for key in designs.columns if key not in first and "." not in key)]
    ]


def _worth_kwh(points: list[Point]) -> dict[str, float | None]:
    """For the mean of the years, and for the one in which the site lacks most."""
    settings = points[0].variant.settings
    nets = [unsteered_net_kwh(case) for case in cases_of(points)]
    lacking = [m["import_kwh"] + m["unserved_kwh"] for point in points if (m := point.metrics)]
    most = LARGEST_BATTERY_DAYS * settings.site.demand_kwh_per_year / 365
    return restrictions_worth_kwh(settings.battery, nets, np.array(lacking), most)
