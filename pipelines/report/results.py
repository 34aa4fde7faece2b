"""All that a run found, and its answer in words."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from hofje.control.plant.equipment import Plant
from hofje.control.simulation.objective import by_hour
from hofje.control.simulation.tightness import fair_baseline
from hofje.pipelines.report import sentences
from hofje.pipelines.report.measure import Measure, span_of
from hofje.pipelines.settings import Settings

_WEATHER = {
    "simulated": "weather forecasts simulated with real-sized errors",
    "observed": "the observed weather as an ideal forecast",
    "archive": "archived weather forecasts",
}


@dataclass(frozen=True)
class RunResults:
    """The results of one run of the pipeline."""

    settings: Settings
    data_label: str
    notes: list[str]
    metrics: dict[str, Any]
    runs: dict[str, pd.DataFrame]
    by_lead: pd.DataFrame
    trade_off: list[dict[str, float | None]]
    """The site's objective, in EUR or kWh, under other promises."""
    price_note: str = ""
    """Where day-ahead prices come from, if the tariff follows them."""

    @property
    def basis(self) -> str:
        """The data and the weather that every figure rests on."""
        label, prices = self.data_label, ""
        if "are generated" in self.price_note:
            prices = (
                ", and partly generated prices"
                if "They lack" in self.price_note
                else ", and generated prices"
            )
        return f"{label}, with {_WEATHER[self.settings.forecast.weather]}{prices}"

    @property
    def is_generated(self) -> bool:
        """Whether any energy, weather or price is."""
        return bool(self.metrics["generated"]) or "are generated" in self.price_note

    @property
    def length(self) -> str:
        """Such as "a year" or "60 days"."""
        return span_of(self.metrics["objective"]["hours"]).removeprefix("in ")

    @property
    def measure(self) -> Measure:
        return Measure.of(self.metrics)

    @property
    def baseline(self) -> float:
        """What is stated of the fair baseline, in EUR or kWh."""
        return self.metrics["control"][fair_baseline(self.metrics)][self.measure.stated_key]

    @property
    def answer(self) -> str:
        """What the site pays or lacks, and what becomes of that with Hofje."""
        return sentences.answer(self.metrics)

    def objective_by_hour(self, controller: str) -> pd.Series:
        """What each hour costs or lacks, on the local wall clock."""
        plant = Plant(grid=self.settings.grid, tariff=self.settings.tariff)
        return by_hour(plant, self.local(controller))

    def local(self, controller: str) -> pd.DataFrame:
        """A controller's hours on the local wall clock, for display."""
        hours = self.runs[controller]
        wall = pd.DatetimeIndex(hours.index).tz_convert(self.settings.site.timezone)
        return hours.set_axis(wall.tz_localize(None))

    @property
    def hardest_week(self) -> slice:
        """The seven days, from a midnight, in which the site left to itself pays or lacks most.

        Behind a limited connection, they are those in which that is tightest.
        """
        if (connection := self.metrics.get("connection")) is not None:
            return slice(first := connection["tightest_week_from_hour"], first + 168)
        none = self.local("none")
        lacks = self.objective_by_hour("none") - 1e-9 * none["stored_kwh"]
        if self.measure.is_cost:
            # A month's peak charge is booked in its last hour, whichever week caused it.
            lacks -= none["peak_charge_eur"].to_numpy()
        ahead = lacks[::-1].rolling(168, min_periods=1).sum()[::-1].reset_index(drop=True)
        fits = (pd.DatetimeIndex(none.index).hour == 0) & (ahead.index <= len(none) - 168)
        start = int(ahead.where(fits, -1).argmax())
        return slice(start, start + 168)
