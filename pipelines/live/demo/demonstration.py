"""The demonstration: a project's site on generated data, with a simulated plant that obeys it."""

import os
from collections.abc import Sequence

from hofje.features.datasets.sample import sample_dataset
from hofje.features.readers.files import write_whole
from hofje.features.types import HOUR
from hofje.pipelines.live.checks.watchdog import HEARTBEAT_VARIABLE, WEBHOOK_VARIABLE
from hofje.pipelines.live.demo.replay import Replay
from hofje.pipelines.live.hourly.cycle import Cycle
from hofje.pipelines.live.hourly.forecasting import ModelFolder
from hofje.pipelines.live.http import links
from hofje.pipelines.live.jobs import Jobs
from hofje.pipelines.live.metering import requests
from hofje.pipelines.live.metering.readings import Reading
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage import decisions
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project import layout, params_file
from hofje.pipelines.settings import PARAMS_FILE, Settings, load_settings

_WINTER_HOURS, _VISITOR = 60 * 24, "visitor"
# Small networks, so that the demonstration has its first champions within a minute.
_QUICK = (
    *(f"train.{target}={{members: 2, epochs: 8}}" for target in ("pv", "wind", "demand")),
    "train.lead_steps=600",
    "live={delay_s: 0, retrain_days: 28}",
)
# Nothing of it may reach the real site's devices, registry or operator, or need the real data.
_APART = (
    "live={restrictions_act: true, loads_beside_meter: []}",
    "live.mqtt.host=null",
    "forecast.weather=simulated",
    "retrain={measurements_file: null, weather_file: null, donor_folder: null}",
)
_REAL_ADDRESSES = (
    *("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"),
    *(WEBHOOK_VARIABLE, HEARTBEAT_VARIABLE),
)


def demo_settings(overrides: Sequence[str]) -> Settings:
    """Those of the project in this folder, if there is one, made fit for a demonstration."""
    return load_settings([*_QUICK, *_APART, *overrides, "data.dataset=sample"])


def generated_site(settings: Settings) -> Replay:
    """It starts with the first winter's poorest five days, so that there is soon much to plan."""
    dataset = sample_dataset(settings.site, settings.data.sample_years, settings.data.seed)
    year = dataset.year
    net = (year["pv_kwh"] + year["wind_kwh"] - year["demand_kwh"]).iloc[24:_WINTER_HOURS]
    start = net.index[int(net[::-1].rolling(5 * 24).sum()[::-1].argmin())]
    return Replay(dataset, settings, start)


class Demonstration:
    """The `service` for a generated site. Make it in an empty folder, which it fills."""

    def __init__(self, settings: Settings, site: Replay, store: Store) -> None:
        for name in _REAL_ADDRESSES:
            os.environ.pop(name, None)
        write_whole(PARAMS_FILE, params_file.render(settings).encode())
        self._settings, self._site, self._store, self._now = settings, site, store, site.now
        self._host = next((x.name for x in settings.flexible if x.kind == "sessions"), None)
        store.set_fact("demo", True)
        self._send([site.soc_reading()])
        cycle = Cycle(settings, store, site.feeds, ModelFolder(layout.LIVE_MODELS), site.now)
        self.service = Service(cycle, lambda: self._now, Jobs(settings, store))

    def car_link(self) -> str | None:
        """The address of a link for one more car, if the site has charging sessions."""
        if self._host is None:
            return None
        return links.create(self._store, self._settings, self._host, _VISITOR, None, self._now)[1]

    def next_hour(self) -> bool:
        """Live through the hour as it was decided. False once the generated year is over."""
        site = self._site
        record = decisions.in_force(self._store, site.now)
        self._send(site.live_through(record, self._host and f"{self._host}/{_VISITOR}"))
        self._now = site.now
        return bool(site.now + HOUR < site.energy.index[-1])

    def _send(self, readings: list[Reading]) -> None:
        """What the meters read, and what the cars that have just come ask for."""
        site, store, settings = self._site, self._store, self._settings
        store.add_samples([s for reading in readings for s in reading.samples(site.now, settings)])
        for name, request in [*site.arrivals().items(), *site.new_cars()]:
            requests.ask(store, settings, name, request, site.now)
