"""A data set: clean hourly series, and the year that the closed loop runs on."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from hofje.features.errors import require_version
from hofje.features.types import HOUR, TARGETS

FORMAT_VERSION = 1
_TABLES = ("weather", "measured", "year", "archive", "is_real", "detail")


@dataclass(frozen=True)
class Dataset:
    """All in UTC, each hour labelled by its start."""

    name: str
    generated: bool
    """Whether any of it is."""
    weather: pd.DataFrame
    """Observed, without gaps, and covering every measured hour."""
    measured: pd.DataFrame
    """`pv_kwh`, `wind_kwh` and `demand_kwh` at the times they happened; missing if unknown."""
    year: pd.DataFrame
    """The same three for the controlled year, without gaps."""
    shift_hours: dict[str, int]
    """For each target: how much later its measurements are than the year's hours."""
    notes: tuple[str, ...] = ()
    """What was missing, repaired or moved."""
    title: str | None = None
    """What to call a set that is neither all real nor all generated."""
    archive: pd.DataFrame | None = None
    """Real weather forecasts as they were issued, if the site has any."""
    is_real: pd.DataFrame | None = None
    """For a mixed set, by hour: whether the `weather` is observed, and each series measured."""
    detail: pd.DataFrame | None = None
    """For the controlled year, as far as metered: swings, and the `heating_kwh` in the demand."""

    @property
    def kind(self) -> str:
        return "generated" if self.generated else "real"

    @property
    def label(self) -> str:
        """Its name in a sentence, which always says whether it is generated."""
        if self.name == "reference":
            return "the reference data, which joins measured sun and demand to modelled wind"
        return self.title or f"the {self.kind} {self.name} data"

    @property
    def about(self) -> dict[str, str]:
        """What an MLflow run says of its data."""
        return {"dataset": self.name, "data": self.title or self.kind}

    @property
    def targets(self) -> list[str]:
        """The series that the site has."""
        return [target for target in TARGETS if (self.measured[f"{target}_kwh"] > 0).any()]

    def series(self, target: str) -> pd.Series:
        """One series from its first measured hour to its last, with its gaps."""
        values = self.measured[f"{target}_kwh"]
        known = values.dropna().index
        return values[known[0] : known[-1]]

    def hours_of(self, target: str) -> pd.DatetimeIndex:
        """When a series' values in the controlled year really happened."""
        return pd.DatetimeIndex(self.year.index + self.shift_hours[target] * HOUR)

    @property
    def unobserved(self) -> pd.Index:
        """The hours whose weather only stands in."""
        return (
            self.weather.index[:0]
            if self.is_real is None
            else self._where(~self.is_real["weather"])
        )

    def invented(self, target: str) -> pd.Index:
        """The hours of a series that are generated from weather that was not observed either."""
        if self.is_real is None:
            return self.weather.index[:0]
        return self._where(~self.is_real["weather"] & ~self.is_real[target])

    def _where(self, holds: pd.Series) -> pd.Index:
        return holds.index[holds]

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _TABLES:
            if (table := getattr(self, name)) is None:
                (folder / f"{name}.parquet").unlink(missing_ok=True)
            else:
                table.to_parquet(folder / f"{name}.parquet")
        about = {
            key: getattr(self, key)
            for key in ("name", "generated", "shift_hours", "notes", "title")
        }
        text = json.dumps({"format_version": FORMAT_VERSION, **about}, indent=2)
        (folder / "about.json").write_text(text + "\n", encoding="utf-8")

    @classmethod
    def load(cls, folder: Path) -> "Dataset":
        about = json.loads((folder / "about.json").read_text(encoding="utf-8"))
        require_version(about.pop("format_version"), FORMAT_VERSION, folder)
        files = {name: folder / f"{name}.parquet" for name in _TABLES}
        tables = {name: read_parquet(file) for name, file in files.items() if file.exists()}
        return cls(**about | tables | {"notes": tuple(about["notes"])})


def read_parquet(file: Path) -> pd.DataFrame:
    """A Parquet file, with its times in the same UTC as all others.

    Parquet gives the zone as a `ZoneInfo`. pandas aligns that with `datetime.UTC` one Python
    object at a time, which is 200 times slower.
    """
    table = pd.read_parquet(file)
    return table.tz_convert("UTC") if isinstance(table.index, pd.DatetimeIndex) else table
