"""Running variants over controllers and years: first the missing forecasts, then the points."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import chdir
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from hofje.control.types import Floats
from hofje.features.errors import InputError
from hofje.models.tracking.runs import require_reachable, tracked_run, tracking_uri
from hofje.pipelines.closed_loop.detail import Detail
from hofje.pipelines.project import layout
from hofje.pipelines.project.reuse import result_key
from hofje.pipelines.report.terminal import console, progress
from hofje.pipelines.settings import PARAMS_FILE, ControllerName, Settings
from hofje.pipelines.sweep.cluster import Pool, Task
from hofje.pipelines.sweep.journal import Journal
from hofje.pipelines.sweep.point import Variant, run_point
from hofje.pipelines.sweep.years import Recipe, Year, years_of

# These are for other commands, and cannot change a point.
_IDLE_SECTIONS = {"studies", "services", "live", "household", "sizing", "retrain", "tune"}
_POINT_CODE = ("control", "features", "pipelines/closed_loop", "pipelines/sweep")


@dataclass
class Point:
    """A row of the results. It has its `metrics`, or an `error`."""

    variant: Variant
    controller: ControllerName
    number: int
    """Of its year; 0 is the data set's own."""
    year: Year | None = None
    prices: Floats | None = None
    detail: Detail = field(default_factory=Detail)
    key: str = ""
    metrics: dict[str, float] | None = None
    error: Exception | None = None

    @property
    def about(self) -> dict[str, Any]:
        changes = {
            k: json.dumps(v, default=str) if isinstance(v, list | dict) else v
            for k, v in self.variant.changes.items()
        }
        data = self.year.label if self.year else ""
        return {**changes, "controller": self.controller, "year": self.number, "data": data}

    @property
    def problem(self) -> str:
        if self.error is None:
            return ""
        return str(self.error) if isinstance(self.error, InputError) else repr(self.error)


class Sweep:
    """Its results and journal are in one folder, which one sweep at a time may use."""

    def __init__(
        self,
        variants: Sequence[Variant],
        controllers: Sequence[ControllerName],
        years: int,
        out: Path,
        years_of: Callable[[Settings, int], Iterable[tuple[Year, Recipe]]] = years_of,
    ) -> None:
        self._years_of = years_of
        self.points = [
            Point(v, name, number)
            for v in variants
            for name in controllers
            for number in range(years)
        ]
        self._years, self._out = years, out.resolve()
        self._families = defaultdict(list)
        for point in self.points:
            self._families[point.variant.family].append(point)

    def run(self, pool: Pool) -> None:
        """Fill in the points. One that the journal has, from the same code, is not run again."""
        require_reachable(tracking_uri())
        self._out.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(self._out / ".lock").acquire(timeout=0)
        except Timeout:
            raise InputError(f"--out {self._out}: another sweep is writing there") from None
        with lock:
            self._journal = Journal(self._out / "points.jsonl")
            with progress("Forecasts", len(self._families) * self._years) as update:
                for (year, points), bands in pool.results(
                    self._forecast_tasks(partial(update, advance=1))
                ):
                    if isinstance(bands, Exception):
                        _fail(points, bands)
                    else:
                        year.store_bands(bands, self._cache(points[0].variant.project))
                    update(advance=1)
            known = [point for point in self.points if point.metrics is not None]
            if known:
                console.print(f"{len(known):,} of {len(self.points):,} points were done already.")
            for point in known:
                self._log(point)
            with progress("Points", sum(map(_is_open, self.points))) as update:
                for point, outcome in pool.results(self._point_tasks(pool)):
                    if isinstance(outcome, Exception):
                        point.error = outcome
                    else:
                        point.metrics = outcome
                        self._journal.note(point.key, metrics=outcome)
                        self._log(point)
                    update(advance=1)

    def table(self) -> pd.DataFrame:
        """A row for each point that has its metrics, in the order that they were asked for."""
        return pd.DataFrame([point.about | point.metrics for point in self.points if point.metrics])

    def raise_failures(self) -> None:
        """Name the points that failed, after all the others are done."""
        if failed := [point for point in self.points if point.error]:
            causes = dict.fromkeys(point.problem for point in failed)
            first = failed[0].variant.changes or "the project's own settings"
            raise InputError(
                f"{len(failed):,} of {len(self.points):,} points failed, the first with "
                f"{first}: {'; '.join(list(causes)[:3])}"
            )

    def _forecast_tasks(self, skip: Callable[[], None]) -> Iterator[Task]:
        for (project, _), points in self._families.items():
            tasks, cache = [], self._cache(project)
            try:
                with chdir(project):
                    for number, (year, recipe) in enumerate(
                        self._years_of(points[0].variant.unscaled, self._years)
                    ):
                        own = [point for point in points if point.number == number]
                        self._assign_year(own, year)
                        if any(map(_is_open, own)) and year.stored_bands(Path(), cache) is None:
                            tasks.append(Task((year, own), recipe(), ()))
                        else:
                            skip()
            except Exception as error:
                _fail(points, error)
            else:
                yield from tasks

    def _assign_year(self, points: list[Point], year: Year) -> None:
        """Give points their year and prices, and their metrics if those are known."""
        prices: dict[str | None, Floats] = {}
        year_key = year.key
        if year.history is not None:
            year_key += hashlib.sha256(year.history.fillna(-1).to_numpy().tobytes()).hexdigest()
        for point in points:
            settings = point.variant.settings
            point.year, point.prices = year, year.prices_eur_per_kwh
            if settings.tariff.kind == "day_ahead":
                if (file := settings.data.prices_file) not in prices:
                    prices[file] = year.prices_under(settings)
                point.prices = prices[file]
            point.detail = year.detail_under(settings, point.variant.scales)
            point.key = _key(
                settings, point.controller, year_key + point.detail.digest, point.prices
            )
            point.metrics = self._journal.points.get(point.key, {}).get("metrics")

    def _point_tasks(self, pool: Pool) -> Iterator[Task]:
        for (project, _), points in self._families.items():
            for number in range(self._years):
                own = [point for point in points if point.number == number and _is_open(point)]
                if (
                    own
                    and (year := own[0].year)
                    and (load := year.stored_bands(project, self._cache(project)))
                ):
                    bands = pool.share(load())
                    history = None if year.history is None else pool.share(year.history)
                    for point in own:
                        variant = point.variant
                        given = (
                            variant.settings,
                            point.controller,
                            year.energy,
                            point.prices,
                            bands,
                            variant.scales,
                            history,
                            point.detail,
                        )
                        yield Task(point, run_point, given)

    def _cache(self, project: Path) -> Path:
        is_project = (project / PARAMS_FILE).exists()
        return (
            (project / layout.CACHE).resolve() / "forecasts"
            if is_project
            else self._out / "forecasts"
        )

    def _log(self, point: Point) -> None:
        if not self._journal.points[point.key].get("logged"):
            about = point.about | {
                "sweep": self._out.name,
                "project": point.variant.project.resolve().name,
            }
            name = " ".join([point.controller, *map(str, point.variant.changes.values())])[:200]
            with tracked_run(
                "hofje-sweep", name, {k: str(v)[:500] for k, v in about.items()}
            ) as mlflow:
                mlflow.log_metrics(point.metrics)
            self._journal.note(point.key, logged=True)


def _is_open(point: Point) -> bool:
    return point.metrics is None and point.error is None


def _fail(points: list[Point], error: Exception) -> None:
    for point in filter(_is_open, points):
        point.error = error


def _key(settings: Settings, controller: str, year_key: str, prices: Floats) -> str:
    """The year's key covers its forecasts, and the code behind those."""
    used = settings.model_dump_json(exclude=_IDLE_SECTIONS)
    prices_digest = hashlib.sha256(prices.tobytes()).hexdigest()
    return result_key(_POINT_CODE, used, controller, year_key, prices_digest)
