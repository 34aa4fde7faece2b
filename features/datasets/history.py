"""What is known of a site's seasons before a given hour."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hofje.features.datasets.own.weather import whole_weather
from hofje.features.generate import generate_energy
from hofje.features.parameters import Site
from hofje.features.types import HOUR, HOURS_PER_YEAR, TARGETS, hours_between, hours_from

MODELLED = "_modelled_kwh"
"""The suffix of a series that is generated from the site's settings in real weather."""
_MOST_YEARS = 15


def history_table(
    measured: pd.DataFrame, weather: pd.DataFrame, site: Site, stop: pd.Timestamp, seed: int
) -> pd.DataFrame | None:
    """Consecutive hours before `stop`, missing where unknown; None if nothing is known.

    Args:
        measured: real kWh, such as `pv_kwh`. A series that the site lacks is left out.
        weather: only the hours that are real. Each series gets a column such as `pv_modelled_kwh`.
        site: its yearly energies are those of a mean year of that weather.
        stop: this hour and the later ones have no influence.
        seed: of whatever is generated.
    """
    first = stop - round(_MOST_YEARS * HOURS_PER_YEAR) * HOUR

    def before(table: pd.DataFrame) -> pd.DataFrame:
        return table[(table.index >= first) & (table.index < stop)] if len(table) else table

    names = [f"{target}_kwh" for target in site.targets]
    parts, weather = [before(measured).reindex(columns=names).dropna(how="all")], before(weather)
    if len(weather):
        # The generators scale to a mean year, so generated weather fills up the years.
        years = np.ceil(((weather.index[-1] - weather.index[0]) / HOUR - 24) / HOURS_PER_YEAR)
        count = round(max(years, 1) * HOURS_PER_YEAR)
        time = hours_from(weather.index[-1] - (count - 1) * HOUR, count)
        whole = whole_weather(weather, time, site, seed)
        energy = generate_energy(whole, site, np.random.default_rng(seed))[time.isin(weather.index)]
        parts.append(energy.rename(columns=lambda name: name.replace("_kwh", MODELLED)))
    if not (parts := [part for part in parts if len(part)]):
        return None
    table = pd.concat(parts, axis=1, sort=True)
    columns = [target + suffix for suffix in ("_kwh", MODELLED) for target in TARGETS]
    return table.reindex(hours_between(table.index[0], table.index[-1] + HOUR), columns=columns)


def describe_history(table: pd.DataFrame, modelled: Sequence[str] = ()) -> str:
    """What the planning years rest on, as a sentence. Some series may be `modelled`."""
    names = {
        f"{target}_kwh": f"{'modelled' if target in modelled else 'measured'} {target}"
        for target in TARGETS
    }
    days = table.count().rename(names | {f"demand{MODELLED}": "real weather"}) // 24
    known = [f"{days[n]:,} days of {n}" for n in (*names.values(), "real weather") if days[n]]
    return (
        f"The controllers' seasons are resampled from earlier hours ({', '.join(known) or 'a few'})"
        ", and generated where those lack."
    )
