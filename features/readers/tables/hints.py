"""What a user can say about a file that does not say it itself."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["power", "energy", "counter"]


@dataclass(frozen=True)
class Hints:
    """Each field is an option of `hofje inspect`, and settles one kind of doubt."""

    columns: tuple[str, ...] = ()
    unit: str | None = None
    timezone: str | None = None
    kind: Kind | None = None
    stamps: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    second_time: str | None = None
    """The key of a column of stamps that is data, such as `end`, and not the row's own time."""
    gaps: bool = False
    """Hours that are in doubt, such as those of a meter's outage, count as not measured."""
