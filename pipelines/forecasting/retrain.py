"""The retraining job."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hofje.features.errors import InputError
from hofje.features.generate import generate_energy
from hofje.features.types import HOUR
from hofje.models.evaluation import contest
from hofje.models.forecaster import Forecaster
from hofje.models.monitoring.drift import drift
from hofje.models.pyfunc import MissingModelError
from hofje.models.storage import load_forecaster, save_forecaster
from hofje.models.tracking import registry
from hofje.models.tracking.artifacts import log_forecaster
from hofje.models.tracking.datasets import log_data
from hofje.models.tracking.descriptions import ModelCard
from hofje.models.tracking.runs import (
    data_hash,
    has_store,
    log_curves,
    tracked_run,
)
from hofje.models.training.history import LEAST_TEST_HOURS, SeriesHistory, fit_phase
from hofje.pipelines.forecasting.champions import lock
from hofje.pipelines.forecasting.contest_data import contest_data
from hofje.pipelines.project import layout
from hofje.pipelines.project.data.loading import forecast_archive, latest_data, unobserved_hours
from hofje.pipelines.report.terminal import console, without_library_noise
from hofje.pipelines.settings import Settings

_YEAR_HOURS = 365 * 24


@dataclass
class Outcome:
    """How one series' contest went."""

    until: pd.Timestamp
    challengers: dict[str, Forecaster]
    pinball_kwh: dict[str, float] = field(default_factory=dict)
    """By phase, and for the champion; empty if there were no measurements to judge on."""
    drift: str | None = None
    weather: str = "simulated"
    """The weather forecasts that it was judged on: `served` or `simulated`."""
    curves: dict[str, dict[str, pd.DataFrame]] = field(default_factory=dict)
    """By phase: the learning curves."""

    @property
    def winner(self) -> str:
        """The best phase, or "champion", who wins a tie."""
        scores = self.pinball_kwh
        return min(scores, key=scores.__getitem__) if scores else next(iter(self.challengers))


def hold_contest(
    record: SeriesHistory,
    settings: Settings,
    champion: Forecaster | None,
    start: pd.Timestamp | None,
    settled: bool = False,
    donor: Forecaster | None = None,
) -> Outcome:
    """Fit the challengers on the hours before `start`, and judge everyone on those after it."""
    until = start or record.now
    names = contest.phases(record, until, settled, donor is not None, champion is None)
    curves: dict[str, dict[str, pd.DataFrame]] = {name: {} for name in names}
    challengers = {
        name: fit_phase(
            name,
            record,
            until,
            settings.train,
            settings.retrain,
            donor,
            on_curve=curves[name].__setitem__,
        )
        for name in (names if start else names[:1])
    }
    if start is None:
        return Outcome(until, challengers, curves=curves)
    everyone = ({"champion": champion} if champion else {}) | challengers
    runs = contest.judging_runs(record, start)
    scores = {name: contest.pinball_on(m, record, start, runs) for name, m in everyone.items()}
    drifted = drift(champion, record, start) if champion else None
    return Outcome(
        until, challengers, scores, drifted, "served" if runs.is_real else "simulated", curves
    )


@dataclass(frozen=True)
class Challenge:
    """A contest that is due. It can be held anywhere, and is settled in the project folder."""

    record: SeriesHistory
    settings: Settings
    label: str
    champion: registry.Version | None
    model: Forecaster | None
    start: pd.Timestamp | None
    donor: Forecaster | None

    def hold(self) -> Outcome:
        settled = self.champion is not None and self.champion.tags.get("phase") == "own"
        return hold_contest(self.record, self.settings, self.model, self.start, settled, self.donor)

    def settle(self, outcome: Outcome) -> str:
        """Log the contest, promote a challenger that won, and return the verdict."""
        record, winner = self.record, outcome.winner
        name = self.settings.train.registered_name(record.target)
        about = {"series": record.target, "data": self.label, "data_hash": data_hash(record.own)}
        about |= {
            "test_start": str(outcome.until),
            "winner": winner,
            "weather": outcome.weather,
            "drift": outcome.drift or "none",
        }
        with tracked_run(
            "hofje-retraining", f"{record.target} {record.now:%Y-%m-%d}", about
        ) as mlflow:
            losses = {f"{who}_pinball_kwh": kwh for who, kwh in outcome.pinball_kwh.items()}
            mlflow.log_metrics(losses)
            data = contest_data(record, self.settings, outcome.until, outcome.weather)
            for learned in data.learned_by(*outcome.challengers):
                log_data(learned, "training")
            if losses:
                log_data(data.test, "evaluation")
            for phase, curves in outcome.curves.items():
                log_curves(curves, f"{phase}/")
            version = None
            if winner != "champion":
                uri = log_forecaster(outcome.challengers[winner], name)
                tags = {"seen_until": outcome.until.isoformat(), "data": self.label}
                days = f"the days from {outcome.until:%Y-%m-%d}, in {outcome.weather} weather"
                card = ModelCard(record.target, winner, data.learned_by(winner), losses, days)
                version = registry.promote(name, uri, self.champion, tags, card)
        registry.note_judged(name, _fingerprint(record, self.settings))
        verdict = (
            f"version {version} ({winner}) is the new champion" if version else "the champion stays"
        )
        before = (
            f", in place of version {self.champion.version}" if version and self.champion else ""
        )
        scores = ", ".join(f"{who} {kwh:.4f}" for who, kwh in outcome.pinball_kwh.items())
        judged = f"Pinball loss on {outcome.weather} weather forecasts, kWh"
        console.print(f"{name}: {verdict}{before}." + (f" {judged}: {scores}." if scores else ""))
        if outcome.drift:
            console.print(f"{name}: drift: {outcome.drift}.")
        return verdict


def due_challenges(settings: Settings, until: pd.Timestamp | None) -> list[Challenge]:
    """One for each series without a usable champion, or with data that it was not judged on."""
    registry.require_movable()
    weather, measured, label = latest_data(settings)
    archive, unobserved = forecast_archive(settings), unobserved_hours(settings, weather.index)
    records = [
        replace(
            _record(target, settings, weather, measured, until),
            archive=archive,
            unobserved=unobserved,
        )
        for target in _targets(settings)
    ]
    donors = {record.target: _donor(settings, record.target) for record in records}
    console.print(f"Retraining on {label}.")
    due = []
    for record in records:
        name = settings.train.registered_name(record.target)
        champion = registry.champion(name)
        model = _model_of(champion) if champion else None
        seen_until = champion.seen_until if champion and model else None
        start = record.test_start(settings.retrain, seen_until)
        is_judged = registry.last_judged(name) == _fingerprint(record, settings)
        if champion and model and (is_judged or not start):
            cause = _why_not_due(record, settings, seen_until, start is not None)
            console.print(f"{name}: version {champion.version} stays. {cause}")
        else:
            due.append(
                Challenge(record, settings, label, champion, model, start, donors[record.target])
            )
    return due


def retrain(settings: Settings, until: pd.Timestamp | None = None) -> None:
    """Challenge each series' champion. A second job in the same folder waits for the first."""
    with lock(), without_library_noise(), threadpool_limits(1), ThreadPoolExecutor() as pool:
        due = due_challenges(settings, until)
        for challenge, outcome in zip(due, pool.map(Challenge.hold, due), strict=True):
            challenge.settle(outcome)


def roll_back(settings: Settings) -> None:
    """Return each series that has an earlier champion to it."""
    with lock():
        names = [settings.train.registered_name(target) for target in _targets(settings)]
        champions = {name: registry.champion(name) for name in names}
        earlier = [name for name, now in champions.items() if now and "replaces" in now.tags]
        for name in earlier or names[:1]:
            version = registry.roll_back(name)
            old, new = champions[name], registry.champion(name)
            assert old is not None and new is not None
            console.print(
                f"{name}: version {version} is champion again. The champion moves from "
                f"{old.label()} to {new.label()}."
            )


def copy_champions(settings: Settings) -> None:
    """Write each champion as a plain file, which the live service loads without MLflow."""
    problems = []
    for target in settings.site.targets if has_store() else ():
        if champion := registry.champion(settings.train.registered_name(target)):
            try:
                save_forecaster(champion.load(), layout.LIVE_MODELS / f"{target}.npz")
            except InputError as error:
                problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))


def _why_not_due(
    record: SeriesHistory, settings: Settings, seen_until: pd.Timestamp | None, is_judged: bool
) -> str:
    if is_judged:
        return "It was judged on this data, with these settings, before."
    if seen_until is not None and seen_until > record.now:
        return (
            f"It has learned from the data until {seen_until:%Y-%m-%d}, so the days before "
            f"{record.now:%Y-%m-%d} cannot judge it. To replay that history, give it a registry of "
            "its own: --set train.model_name=replay"
        )
    if seen_until is not None and record.test_start(settings.retrain, None):
        return (
            f"It has learned from the data until {seen_until:%Y-%m-%d}, and a contest needs "
            f"{LEAST_TEST_HOURS} measured hours after that."
        )
    return (
        f"There is too little new data: a contest needs {LEAST_TEST_HOURS} measured hours in the "
        f"last {settings.retrain.test_days} days."
    )


def _model_of(champion: registry.Version) -> Forecaster | None:
    """None if its file is lost, so that a challenger can take its place."""
    try:
        return champion.load()
    except MissingModelError as error:
        console.print(f"{champion.name}: {error.file} is missing, so a new model takes its place.")
        return None


def _targets(settings: Settings) -> list[str]:
    return [target for target in settings.site.targets if target in settings.retrain.series]


def _record(
    target: str,
    settings: Settings,
    weather: pd.DataFrame,
    measured: pd.DataFrame,
    until: pd.Timestamp | None,
) -> SeriesHistory:
    own = measured[f"{target}_kwh"].dropna()
    if until is None and len(own):
        until = own.index[-1] + HOUR
    if until is not None:
        weather = weather[weather.index < until]
    if len(weather) < _YEAR_HOURS:
        raise InputError(f"retraining needs a year of weather, and has {len(weather) // 24} days")
    whole_years = min(len(weather) // _YEAR_HOURS, 2) * _YEAR_HOURS
    rng = np.random.default_rng((settings.train.seed, 4))
    stand_in = generate_energy(weather.iloc[-whole_years:], settings.site, rng)[f"{target}_kwh"]
    return SeriesHistory(target, settings.site, weather, own.reindex(weather.index), stand_in)


def _donor(settings: Settings, target: str) -> Forecaster | None:
    if settings.retrain.donor_folder is None:
        return None
    folder = Path(settings.retrain.donor_folder)
    if not folder.is_dir():
        raise InputError(f"retrain.donor_folder: {folder} is not a folder")
    file = folder / f"{target}.npz"
    return load_forecaster(file) if file.exists() else None


def _fingerprint(record: SeriesHistory, settings: Settings) -> str:
    used = settings.model_dump_json(include={"site", "train", "retrain"})
    if record.archive is not None:
        used += str((record.archive["time"] < record.now).sum())
    return hashlib.sha256((used + data_hash(record.own)).encode()).hexdigest()[:16]
