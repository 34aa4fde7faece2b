"""False band alerts in a healthy year, and how soon dead PV is found on bright days.

The measurements are the reference project's. Each hour's band comes from a model that was not
trained on it, in simulated weather forecasts.
"""

from contextlib import chdir

import numpy as np
import pandas as pd
from bench import HELD_OUT, Bench, table

from hofje.features.datasets.dataset import Dataset
from hofje.features.generate.pv import pv_kwh
from hofje.features.types import HOURS_PER_YEAR, Bools, Floats, Ints
from hofje.models.components.run_inputs import RunInputs
from hofje.models.monitoring.faults import BAND_HOURS, WELL_HOURS, against_band
from hofje.models.monitoring.strings import DEAD_HOURS, REMEMBERED_DAYS, against_others
from hofje.models.storage import load_forecaster
from hofje.models.training.folds import blocked_folds
from hofje.pipelines.forecasting.weather import weather_runs
from hofje.pipelines.project import layout
from hofje.pipelines.settings import Settings, load_settings


def bands(settings: Settings, dataset: Dataset, hours: pd.DatetimeIndex) -> Floats:
    """P10, P50 and P90 of each hour, from the weather alone."""
    measured, options = dataset.series("pv"), settings.train
    runs = RunInputs.of(
        "pv", weather_runs(settings, dataset.weather, hours, "forecast"), settings.site
    )
    fold = blocked_folds(measured, options.folds, options.block_days).group(hours)
    values = np.zeros((len(hours), 3))
    for k in range(options.folds):
        model = load_forecaster(layout.MODELS / f"pv-fold{k}.npz")
        features = model.issue_time_features(runs, measured[:0])
        issued = features.time.get_indexer(hours[fold == k])
        values[fold == k] = model.quantiles(features, issued, np.zeros_like(issued))[:, 1:]
    return values


def lasting(holds: Bools, hours: int) -> Bools:
    return (pd.Series(holds).rolling(hours).sum() == hours).to_numpy()


def raised(wrong: Bools, well: Bools) -> int:
    """How often an alert is raised, if it stays until all is well."""
    state = pd.Series(np.select([wrong, well], [1, 0], np.nan)).ffill().fillna(0)
    return int((state.diff() > 0).sum())


def bright_mornings(settings: Settings, dataset: Dataset, hours: pd.DatetimeIndex) -> Ints:
    """The positions of 10:00 local time, on the quarter of the days with most sun."""
    starts = np.flatnonzero(hours.tz_convert(settings.site.timezone).hour == 10)
    sun = dataset.weather["irradiance_w_m2"].reindex(hours).rolling(6).sum().to_numpy()[starts + 5]
    measured = dataset.series("pv").reindex(hours).notna().to_numpy()
    return starts[(sun >= np.quantile(sun, 0.75)) & measured[starts]]


def one_meter(settings: Settings, dataset: Dataset, lost: float) -> tuple[int, Bools]:
    """The false alerts, and for each bright morning whether the loss of that share is found."""
    hours = dataset.hours_of("pv")
    kwh = dataset.series("pv").reindex(hours).to_numpy()
    band = bands(settings, dataset, hours)
    mean_kwh = settings.site.kwh_per_year("pv") / HOURS_PER_YEAR
    below, above, well = against_band("pv", kwh, band, mean_kwh)
    wrong = lasting(below, BAND_HOURS) | lasting(above, BAND_HOURS)
    too_low = lasting(against_band("pv", (1 - lost) * kwh, band, mean_kwh)[0], BAND_HOURS)
    ends = bright_mornings(settings, dataset, hours) + BAND_HOURS - 1
    return raised(wrong, lasting(well, WELL_HOURS)), too_low[ends]


def metered_strings(settings: Settings, dataset: Dataset) -> tuple[int, Bools]:
    """The same for four generated strings, each with clouds of its own. Each dies in turn."""
    hours, rng = dataset.hours_of("pv"), np.random.default_rng(0)
    weather, mean_kwh = dataset.weather.loc[hours], settings.site.pv_kwh_per_year / HOURS_PER_YEAR
    bearings = {"east": 90, "south": 180, "also south": 180, "west": 270}
    places = {
        n: settings.site.model_copy(update={"pv_azimuth_deg": d}) for n, d in bearings.items()
    }
    kwh = pd.DataFrame({n: pv_kwh(weather, p, rng) / len(places) for n, p in places.items()}, hours)

    def findings(seen: pd.DataFrame, name: str) -> tuple[Bools, Bools]:
        dead, well = (holds[name].to_numpy() for holds in against_others(seen, mean_kwh))
        return lasting(dead, DEAD_HOURS), lasting(well, DEAD_HOURS)

    def is_found(name: str, start: int) -> bool:
        seen = kwh.iloc[max(0, start - 24 * REMEMBERED_DAYS) : start + BAND_HOURS].copy()
        seen.loc[hours[start] :, name] = 0
        return bool(findings(seen, name)[0][-BAND_HOURS:].any())

    starts = bright_mornings(settings, dataset, hours)
    found = np.array([is_found(name, start) for name in places for start in starts])
    return sum(raised(*findings(kwh, name)) for name in places), found


def dead_panels(bench: Bench) -> pd.DataFrame:
    with chdir(bench.project("reference")):
        settings, dataset = load_settings(), Dataset.load(layout.DATASET)
        faults = {
            "All panels, behind one meter": one_meter(settings, dataset, 1),
            "Half of them": one_meter(settings, dataset, 1 / 2),
            "A third of them": one_meter(settings, dataset, 1 / 3),
            "One of four generated strings, each with a meter": metered_strings(settings, dataset),
        }
    rows = {
        fault: {
            f"Found within {BAND_HOURS} hours": f"{100 * found.mean():.0f} %",
            "False alerts in a healthy year": str(false),
            HELD_OUT: "Partly",
        }
        for fault, (false, found) in faults.items()
    }
    return table("What dies", rows)
