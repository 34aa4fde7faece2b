"""Designs in the closed loop: from sizes to settings, and from runs to figures."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.control.economics import connection
from hofje.control.economics.appraisal import foresight_eur_per_year
from hofje.control.economics.designs import NOTHING_KWH, Design, reconnected, resized
from hofje.control.simulation.loop import Case, fixed_forecast
from hofje.control.types import Floats
from hofje.features.datasets.own.weather import real_weather, whole_weather
from hofje.features.generate.pv import pv_kwh_per_kwp
from hofje.features.parameters import Site
from hofje.features.types import HOURS_PER_YEAR, TARGETS, hours_from, local_year
from hofje.pipelines.closed_loop import winter
from hofje.pipelines.closed_loop.gain import PARTS
from hofje.pipelines.closed_loop.setup import energy_of, period_of, plant_of
from hofje.pipelines.project import layout
from hofje.pipelines.project.data.loading import other_price_years
from hofje.pipelines.project.records import write_table
from hofje.pipelines.report.terminal import progress
from hofje.pipelines.settings import Settings, changed
from hofje.pipelines.sweep.cluster import Pool, Task
from hofje.pipelines.sweep.engine import Point, Sweep
from hofje.pipelines.sweep.grid import Changes
from hofje.pipelines.sweep.journal import Journal
from hofje.pipelines.sweep.point import Variant
from hofje.pipelines.sweep.years import Recipe, Year, years_of

_GENERATED_YEARS, _MOST_PRICE_YEARS = 5, 5
_ARRAY = ("latitude_deg", "longitude_deg", "pv_tilt_deg", "pv_azimuth_deg", "pv_roofs")


class Trials:
    """Several sweeps of `mpc` in one folder, which read their years only once."""

    def __init__(self, years: int, out: Path, pool: Pool) -> None:
        self._count, self._out, self._pool = years, out, pool
        self._years: dict[str, list[tuple[Year, Recipe]]] = {}
        self._fortnights: dict[str, winter.Fortnight | None] = {}
        self.listed: list[Point] = []
        """The points in `sweep.csv`."""

    def run(self, variants: Sequence[Variant], listed: bool = True) -> list[list[Point]]:
        """Each variant's points, one for each year."""
        sweep = Sweep(variants, ["mpc"], self._count, self._out, self._years_of)
        self.listed += sweep.points if listed else []
        try:
            sweep.run(self._pool)
        finally:
            if listed and len(table := self.table()):
                write_table(table, self._out / "sweep.csv")
        sweep.raise_failures()
        points = sweep.points
        return [points[i : i + self._count] for i in range(0, len(points), self._count)]

    def under_other_prices(self, variant: Variant) -> dict[str, Point]:
        """The data set's own year under the real prices of other years, by the year's name."""
        settings, (own, recipe) = variant.settings, self._years_of(variant.unscaled, self._count)[0]
        if settings.tariff.kind != "day_ahead":
            return {}
        found = other_price_years(settings, pd.DatetimeIndex(own.energy.index))
        names = list(found)[:_MOST_PRICE_YEARS]
        years = [
            (replace(own, prices_eur_per_kwh=found[n], keeps_its_prices=True), recipe)
            for n in names
        ]
        sweep = Sweep([variant], ["mpc"], len(years), self._out, lambda *_: years)
        if years:
            sweep.run(self._pool)
            sweep.raise_failures()
        return dict(zip(names, sweep.points, strict=True))

    def hours(self, variant: Variant) -> int:
        """The length of the data set's own year."""
        return len(self._years_of(variant.unscaled, self._count)[0][0].energy)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame([p.about | p.metrics for p in self.listed if p.metrics])

    def cases(self, variant: Variant, scales: Floats | None = None) -> list[Case]:
        """A variant's years, perhaps with other factors on the series. No forecast is in them."""
        settings, scales = variant.settings, variant.scales if scales is None else scales
        years = [year for year, _ in self._years_of(variant.unscaled, self._count)]
        return [_case(settings, year, scales, year.prices_under(settings)) for year in years]

    def foresight_eur(self, points: list[Point]) -> list[float] | None:
        """Each point's operating cost a year with perfect foresight; None if one is not found."""
        journal = Journal(self._out / "foresight.jsonl")
        tasks = [
            Task(point.key, foresight_eur_per_year, (case,))
            for point, case in zip(points, cases_of(points), strict=True)
            if point.key not in journal.points
        ]
        with progress("Perfect foresight", len(tasks)) as update:
            for key, eur in self._pool.results(tasks):
                if isinstance(eur, Exception):
                    raise eur
                journal.note(key, cost_eur=eur)
                update(advance=1)
        found = [journal.points[point.key]["cost_eur"] for point in points]
        return None if None in found else found

    def smallest_connections(
        self, variant: Variant, sizes_kw: Sequence[float]
    ) -> dict[str, float | None]:
        """With the `battery` alone, then with `shifting` and `restrictions` if the site has them.

        Each has passed the cold-winter test. Outages are left out, as no connection helps in one.
        """
        settings = changed(variant.settings, {"grid.outages": []})
        parts = [PARTS[0], *(part for part in PARTS[1:] if part.applies(settings))]
        shared = changed(settings, {"site": variant.unscaled.site.model_dump()})
        sizes = {f"site.{t}_kwh_per_year": settings.site.kwh_per_year(t) for t in TARGETS}
        found: dict[str, float | None] = {}
        kw = None
        for i, part in enumerate(parts):
            off = {
                k: v for later in parts[i + 1 :] for k, v in later.switched_off(settings).items()
            }
            means = Variant(shared, sizes | off)
            smaller = [size for size in sizes_kw if kw is None or size < kw]
            serves = cache(partial(self._serves, means))
            least = connection.smallest_kw(self.cases(means), smaller, serves) or np.inf
            enough = (size for size in smaller if size >= least)
            kw = next((size for size in enough if self.holds_in_winter(connected(means, size))), kw)
            found[part.name] = kw
        return found

    def fortnight(self, variant: Variant) -> winter.Fortnight | None:
        """That of the cold-winter test; None if the project has switched it off."""
        settings, (_, family) = variant.unscaled, variant.family
        if family not in self._fortnights:
            dataset = self._years_of(settings, self._count)[0][0].dataset
            found = (
                dataset
                and settings.studies.cold_winter
                and winter.hardest_fortnight(settings, dataset)
            )
            self._fortnights[family] = found or None
        return self._fortnights[family]

    def holds_in_winter(self, variant: Variant) -> bool:
        """Whether `mpc` serves everyone in the cold-winter test, or there is no such test."""
        settings = variant.settings
        if not settings.grid.is_limited or (fortnight := self.fortnight(variant)) is None:
            return True
        prices = self._years_of(variant.unscaled, self._count)[0][0].prices_under(settings)
        return (
            winter.unserved_kwh(fortnight, settings, "mpc", prices, variant.scales) <= NOTHING_KWH
        )

    def _serves(self, variant: Variant, kw: float) -> bool:
        (points,) = self.run([connected(variant, kw)], listed=False)
        return all(p.metrics and p.metrics["unserved_kwh"] <= NOTHING_KWH for p in points)

    def _years_of(self, settings: Settings, count: int) -> list[tuple[Year, Recipe]]:
        _, family = Variant(settings).family
        if family not in self._years:
            self._years[family] = list(years_of(settings, count))
        return self._years[family]


def cases_of(points: list[Point]) -> list[Case]:
    """The years that some points of one variant ran on."""
    settings, scales = points[0].variant.settings, points[0].variant.scales
    return [_case(settings, p.year, scales, p.prices) for p in points if p.year]


def variant_of(settings: Settings, changes: Changes) -> Variant:
    """The battery's limits in kW follow a change of its capacity, unless they are changed too."""
    battery = resized(settings.battery, changed(settings, changes).battery.capacity_kwh)
    return Variant(settings.model_copy(update={"battery": battery}), changes)


def built(settings: Settings, design: Design, can_bind: bool) -> Variant:
    """The site with this design. A limit that cannot bind would only slow the controller down."""
    changes = {"battery.capacity_kwh": design.battery_kwh}
    site = settings.site
    if site.pv_kwh_per_year:
        changes["site.pv_kwh_per_year"] = round(design.pv_kwp * settings.sizing.pv_kwh_per_kwp, 3)
    if site.wind_kwh_per_year:
        kwh = design.wind_kw / site.wind_rating_kw * site.wind_kwh_per_year
        changes["site.wind_kwh_per_year"] = round(kwh, 3)
    return connected(variant_of(settings, changes), design.connection_kw, can_bind)


def with_battery(variant: Variant, kwh: float) -> Variant:
    """The variant with a battery of another size, and of the same kind."""
    battery = resized(variant.settings.battery, kwh).model_dump(mode="json")
    return replace(variant, changes=variant.changes | {"battery": battery})


def connected(variant: Variant, kw: float, can_bind: bool = True) -> Variant:
    """The variant behind another connection."""
    grid = reconnected(variant.settings.grid, kw)
    if grid.is_off_grid:
        return variant
    limits = {
        "grid.max_import_kw": grid.max_import_kw if can_bind else None,
        "grid.max_export_kw": grid.max_export_kw,
    }
    return replace(variant, changes=variant.changes | limits)


def with_own_yield(settings: Settings) -> Settings:
    """The default yield of a kWp is the thesis's site's. Any other gets that of its own weather."""
    site, default = settings.site, Settings()
    is_elsewhere = any(getattr(site, name) != getattr(Site(), name) for name in _ARRAY)
    if settings.sizing.pv_kwh_per_kwp != default.sizing.pv_kwh_per_kwp or not is_elsewhere:
        return settings
    real, _ = real_weather(layout.OWN, site)
    time = local_year(2001, "UTC", _GENERATED_YEARS)
    if years := int(len(real) / HOURS_PER_YEAR + 0.05):
        time = hours_from(real.index[0], round(years * HOURS_PER_YEAR))
    weather = whole_weather(real, time, site, settings.data.seed)
    own = pv_kwh_per_kwp(weather, site, np.random.default_rng(0))
    return changed(settings, {"sizing.pv_kwh_per_kwp": round(own, 1)})


def _case(settings: Settings, year: Year, scales: Floats, prices: Floats | None) -> Case:
    actual, period = energy_of(year.energy * scales), period_of(settings, year.energy.index)
    case = Case(plant_of(settings), period, actual, fixed_forecast(actual), prices)
    return year.detail_under(settings, scales).added_to(case)
