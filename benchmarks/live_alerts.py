"""False band alerts in a healthy year, and how soon dead PV is found on bright days.

Run it in a project folder after `hofje run`. Each hour's band comes from a model that was not
trained on it, in simulated weather forecasts.
"""

import numpy as np
import pandas as pd

from hofje.features.dataset import Dataset
from hofje.features.types import HOURS_PER_YEAR, Bools, Floats
from hofje.models.folds import blocked_folds
from hofje.models.forecaster import RunInputs
from hofje.models.storage import load_forecaster
from hofje.pipelines import layout
from hofje.pipelines.live.symptoms import BAND_HOURS, WELL_HOURS, judge
from hofje.pipelines.settings import Settings, load_settings
from hofje.pipelines.weather import weather_runs


def bands(settings: Settings, dataset: Dataset, target: str, hours: pd.DatetimeIndex) -> Floats:
    """P10, P50 and P90 of each hour, from the weather alone."""
    measured, options = dataset.series(target), settings.train
    runs = RunInputs.of(
        target, weather_runs(settings, dataset.weather, hours, "forecast"), settings.site
    )
    fold = blocked_folds(measured, options.folds, options.block_days).group(hours)
    values = np.zeros((len(hours), 3))
    for k in range(options.folds):
        model = load_forecaster(layout.MODELS / f"{target}-fold{k}.npz")
        evidence = model.evidence(runs, measured[:0])
        issued = evidence.time.get_indexer(hours[fold == k])
        values[fold == k] = model.quantiles(evidence, issued, np.zeros_like(issued))[:, 1:]
    return values


def lasting(holds: Bools, hours: int) -> Bools:
    return (pd.Series(holds).rolling(hours).sum() == hours).to_numpy()


def main() -> None:
    settings, dataset = load_settings(), Dataset.load(layout.DATASET)
    print(f"On {dataset.label}, with simulated weather forecasts:")
    for target in dataset.targets:
        hours = dataset.hours_of(target)
        kwh, band = (
            dataset.series(target).reindex(hours).to_numpy(),
            bands(settings, dataset, target, hours),
        )
        mean_kwh = settings.site.kwh_per_year(target) / HOURS_PER_YEAR
        below, above, well = judge(target, kwh, band, mean_kwh)
        wrong = lasting(below, BAND_HOURS) | lasting(above, BAND_HOURS)
        state = (
            pd.Series(np.where(wrong, 1, np.where(lasting(well, WELL_HOURS), 0, np.nan)))
            .ffill()
            .fillna(0)
        )
        print(f"{target}: {(state.diff() > 0).sum()} false alerts in {len(hours) // 24} days")
        if target == "pv":
            # Faults from 10:00 local time, on the quarter of the days with most sun.
            starts = np.flatnonzero(hours.tz_convert(settings.site.timezone).hour == 10)
            sun = (
                dataset.weather["irradiance_w_m2"]
                .reindex(hours)
                .rolling(6)
                .sum()
                .to_numpy()[starts + 5]
            )
            bright = starts[(sun >= np.quantile(sun, 0.75)) & ~np.isnan(kwh[starts])]
            for lost in (1, 1 / 2, 1 / 3):
                found = lasting(judge(target, (1 - lost) * kwh, band, mean_kwh)[0], BAND_HOURS)[
                    bright + BAND_HOURS - 1
                ]
                print(
                    f"  {lost:.0%} of the array dead: an alert after {BAND_HOURS} hours on "
                    f"{found.sum()} of {len(found)} bright days"
                )


if __name__ == "__main__":
    main()
