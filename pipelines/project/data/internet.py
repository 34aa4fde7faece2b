"""Bringing weather and prices from the internet into a project."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from hofje.features.datasets.own.measured import own_measurements
from hofje.features.datasets.own.store import Entry, add_entry
from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers.files import write_whole
from hofje.features.readers.tables import read_table
from hofje.features.readers.weather import knmi as knmi_files
from hofje.features.readers.weather import open_meteo as open_meteo_files
from hofje.features.readers.weather.stations import (
    CLOSED_IN,
    STATIONS,
    distance_km,
    nearest_station,
    open_stations,
)
from hofje.features.services import energy_charts, knmi, open_meteo
from hofje.features.services.bidding_zones import zone_doubt
from hofje.features.services.periods import joined, today
from hofje.features.services.web import Web
from hofje.features.time.quarters import hourly_with_swings
from hofje.pipelines.project import layout, params_file
from hofje.pipelines.project.data.own_files import price_changes
from hofje.pipelines.report.terminal import console, printable
from hofje.pipelines.settings import Settings

_YEARS_BACK, _MOST_YEARS = 3, 50
_FIRST_PREVIOUS_RUN = date(2024, 1, 1)
_ARCHIVE_LAG, _KNMI_LAG = timedelta(6), timedelta(14)
_MOST_STATIONS, _REACH_KM, _LEAST_SHARE = 3, 60, 0.9
_NEEDED = ["irradiance_w_m2", "wind_m_s", "temperature_c"]
_NOTICEABLE_S = 5
DateSpan = tuple[date, date]


def web_of(settings: Settings, project: Path = Path()) -> Web:
    options = settings.services
    return Web(
        options.timeout_s,
        options.attempts,
        options.first_wait_s,
        options.pace_s,
        project / layout.CACHE,
        on_wait=_tell_of_wait,
    )


def recent_years() -> DateSpan:
    """The last whole calendar years."""
    year = (today() - timedelta(21)).year
    return date(year - _YEARS_BACK, 1, 1) - timedelta(1), min(
        date(year, 1, 1), today() - _ARCHIVE_LAG
    )


def observed_weather(settings: Settings, web: Web, span: DateSpan) -> Entry:
    """From the nearest KNMI station that has it, and else from Open-Meteo.

    Each source that is passed over is named. If none has all of the span, the fullest counts.
    """
    options, partial_entries, causes = settings.services, [], list[str]()
    stations = _stations(settings, span)
    for station in stations:
        # A service that is gone must not take all its retries for each station.
        patient = replace(web, attempts=1) if causes else web
        try:
            weather = knmi.observations(patient, options.knmi_url, station, *span)
        except InputError as error:
            causes.append(str(error))
            console.print(f"KNMI's station {station} is passed over: {error}")
            continue
        entry = Entry(weather, f"{knmi_files.CREDIT}, {_station_name(station, settings.site)}")
        share = _share_observed(weather, span)
        if share >= _LEAST_SHARE or station == options.knmi_station:
            return entry
        partial_entries.append((share, entry))
        console.print(f"KNMI's station {station} has only {share:.0%} of the hours.")
    if options.weather != "knmi":
        if stations:
            console.print("Trying Open-Meteo instead of KNMI.")
        try:
            return _reanalysis(settings, web, span)
        except InputError as error:
            causes.append(str(error))
    if not partial_entries:
        raise InputError("; ".join(dict.fromkeys(causes)))
    console.print("No source has more, so the fullest station counts.")
    return max(partial_entries, key=lambda pair: pair[0])[1]


def _stations(settings: Settings, span: DateSpan) -> list[int]:
    """The KNMI stations to try, in order: the one in the settings, and then the nearest."""
    options, site = settings.services, settings.site
    nearest = open_stations(site, span[1].year)[:_MOST_STATIONS]
    near = [station for station in nearest if distance_km(station, site) < _REACH_KM]
    if options.weather == "open_meteo":
        return []
    if options.knmi_station:
        return list(dict.fromkeys([options.knmi_station, *near]))
    if options.weather == "auto" and site.timezone != "Europe/Amsterdam":
        return []
    closed = nearest_station(site)
    if near and closed != near[0] and closed in CLOSED_IN:
        console.print(f"KNMI's {_station_name(closed, site)}, closed in {CLOSED_IN[closed]}.")
    return near or (nearest[:1] if options.weather == "knmi" else [])


def _station_name(station: int, site: Site) -> str:
    if station not in STATIONS:
        return f"station {station}"
    return f"station {station} {STATIONS[station][0]}, {distance_km(station, site):.0f} km away"


def _share_observed(weather: pd.DataFrame, span: DateSpan) -> float:
    """Of the hours that KNMI should have by now, the share with sun, wind and temperature."""
    days = (min(span[1], today() - _KNMI_LAG) - span[0]).days + 1
    whole = weather.reindex(columns=_NEEDED).notna().all(axis=1)
    return float(whole.sum()) / (24 * days) if days > 0 else 1.0


def _reanalysis(settings: Settings, web: Web, span: DateSpan) -> Entry:
    first, last = span[0], min(span[1], today() - _ARCHIVE_LAG)
    if last < first:
        raise InputError(f"Open-Meteo's archive ends on {last}, before {first}")
    weather = open_meteo.archive(web, settings.services.archive_url, settings.site, first, last)
    return Entry(weather, open_meteo_files.CREDIT)


def exchange_rate(settings: Settings) -> float:
    """The factor from fetched prices, which are in euros, to the site's currency."""
    if (currency := settings.tariff.currency) == "EUR":
        return 1.0
    if settings.services.exchange_rate is None:
        raise InputError(
            f"Fetched prices are in EUR, but tariff.currency is {currency}. "
            f"Set services.exchange_rate to the {currency} that one euro is worth."
        )
    return settings.services.exchange_rate


def _prices(settings: Settings, web: Web, spans: list[DateSpan]) -> list[Entry]:
    """At the pace that Energy-Charts allows. A zone that does not fit is used, with a warning."""
    options, zone = settings.services, settings.services.price_zone
    rate = exchange_rate(settings)
    if doubt := zone_doubt(zone, settings.site):
        if zone is None:
            raise InputError(doubt)
        console.print(f"Warning: {doubt}")

    def on_piece(number: int, total: int) -> None:
        console.print(f"Prices of {zone}: piece {number} of {total}.")

    paced = replace(web, per_minute=options.prices_per_minute)
    found = [
        energy_charts.published(paced, options.prices_url, zone, *span, on_piece)
        for span in joined(spans)
    ]
    return [
        Entry(hourly_with_swings(rate * values, "eur_per_kwh"), credit) for values, credit in found
    ]


def _tell_of_wait(seconds: float) -> None:
    if seconds >= _NOTICEABLE_S:
        console.print(f"Waiting {seconds:.0f} s for the server.")


def fetch(what: str, settings: Settings, start: date | None, end: date | None) -> None:
    """Fetch, store and select. Nothing is stored unless every piece has come."""
    web, options, site = web_of(settings), settings.services, settings.site
    changes: dict[str, object] = {}
    spans = _spans(settings, start, end)
    if what == "previous-runs" and not start:
        spans = [(max(spans[-1][0], _FIRST_PREVIOUS_RUN), spans[-1][1] if end else today())]
        if spans[0][0] > spans[0][1]:
            raise InputError(f"--end {end}: previous runs start on {_FIRST_PREVIOUS_RUN}")
    if what == "weather":
        entries = [observed_weather(settings, web, span) for span in spans]
        changes = {"data.dataset": "own"}
    elif what == "prices":
        entries = _prices(settings, web, spans)
        changes = price_changes(settings)
    else:
        if what == "forecast":
            by_age = open_meteo.latest_run(web, options.forecast_url, site)
            use = f"Use it with: hofje forecast --weather {layout.DATA / 'forecast.csv'}"
        else:
            by_age = open_meteo.previous_runs(web, options.previous_runs_url, site, *spans[-1])
            if layout.PREVIOUS_RUNS.exists():
                before = open_meteo_files.weather_by_age(read_table(layout.PREVIOUS_RUNS))
                by_age = by_age.combine_first(before).dropna(how="all")
            use = (
                "Training learns from it from now on. To evaluate on it too: hofje run --set "
                f"forecast.weather=archive --set forecast.archive_file={what}.csv"
            )
        write_whole(layout.DATA / f"{what}.csv", open_meteo_files.as_csv(by_age).encode())
        console.print(f"{open_meteo_files.CREDIT}. {use}")
        return
    for entry in entries:
        add_entry(entry, layout.OWN / what, "fetched")
        time = entry.hourly.index
        console.print(
            f"{printable(entry.source)}: {len(time):,} hours, "
            f"{time[0]:%Y-%m-%d} to {time[-1]:%Y-%m-%d}."
        )
    params_file.select(changes)


def _spans(settings: Settings, start: date | None, end: date | None) -> list[DateSpan]:
    """The days that are asked for; else the years with measurements; else the last years."""
    if start or end:
        last = end or today()
        first = start or last - timedelta(366)
        if not timedelta(0) <= last - first <= timedelta(366 * _MOST_YEARS):
            raise InputError(
                f"--start {first} must lie before --end {last}, by {_MOST_YEARS} years at most"
            )
        return [(first, last)]
    own, _ = own_measurements(layout.OWN, settings.site)
    spans = set()
    for _, values in own.items():
        if len(days := values.dropna().index):
            last = days[-1].date()
            first = max(
                min(days[0].date(), last - timedelta(366)), last - timedelta(366 * _YEARS_BACK)
            )
            spans.add((first - timedelta(1), min(last + timedelta(9), today())))
    return sorted(spans) or [recent_years()]
