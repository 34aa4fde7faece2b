"""A user's file as hourly values, with an account of how it was read."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hofje.features.time.gaps import describe_gaps
from hofje.features.types import HOUR, STAMP


@dataclass(frozen=True, kw_only=True)
class ParsedFile:
    """What `hofje inspect` shows, and `hofje add` stores."""

    layout: str
    columns: list[str]
    unit: str
    kind: str
    """`power`, `energy`, `counter`, `price`, `weather` or `sessions`."""
    step: str
    zone: str
    stamps: str
    hourly: pd.DataFrame
    """`kwh`, a grid meter's `import_kwh` and `export_kwh`, `shape`, `eur_per_kwh` or weather."""
    swings: pd.DataFrame | None = None
    """Those of `time.quarters`, for a file that is finer than hours."""
    totals_kwh: dict[str, float] = field(default_factory=dict)
    """All the energy that was measured in each column of `hourly`, without estimates."""
    repairs: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """What may have been read wrongly, each with the option that settles it."""
    series: str | None = None
    """What the columns' titles say that they hold, such as `pv`."""
    typical_year: bool = False
    """It stands for any year, and is not that of its own dates."""
    currency: str = ""
    """That of prices: the one that the file or the user states, or else the site's."""

    def summary(self) -> dict[str, Any]:
        """The account in plain values. `end` is the end of the last hour."""
        main = self.hourly.mean(axis=1) if self.kind == "weather" else self.hourly.iloc[:, 0]
        told = ("layout", "columns", "unit", "kind", "step", "zone", "stamps")
        summary = {fact: getattr(self, fact) for fact in told} | {
            "start": f"{main.index[0]:{STAMP}}",
            "end": f"{main.index[-1] + HOUR:{STAMP}}",
            "hours": len(main),
            "missing_hours": int(main.isna().sum()),
            "coverage_days": round(int(main.count()) / 24, 2),
            "gaps": describe_gaps(main),
        }
        mean = round(float(main.mean()), 6) if main.count() else None
        if self.totals_kwh:
            totals = {name: round(kwh, 6) for name, kwh in self.totals_kwh.items()}
            summary |= {"total_kwh": next(iter(totals.values())), "mean_kw": mean}
            summary |= {name: kwh for name, kwh in totals.items() if name != "kwh"}
        elif self.kind == "price":
            summary["mean_eur_per_kwh"] = mean
        return summary | {"repairs": self.repairs, "doubts": self.doubts}
