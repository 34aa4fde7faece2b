"""Which columns of a charger's export hold the arrival, the departure and the energy."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import pandas as pd

from hofje.features.readers.files import read_bytes
from hofje.features.readers.tables.formats import read_sheets
from hofje.features.readers.tables.header import find_header, key_of, named_cells, words_of
from hofje.features.readers.tables.numbers import is_number
from hofje.features.readers.tables.sheet import Sheet
from hofje.features.readers.tables.stamps import is_date, spread
from hofje.features.readers.tables.time_columns import TimeColumns, find_time

# The usual titles, best first: the time that a car is plugged in counts, not that of charging.
_TITLES = {
    "arrival": (
        "arriv|plug_?in|(?<!dis)connect(?!or)|aankomst|ankunft|tilkobl",
        "start|begin|created|d[ée]but|inicio|^(?:from|van|von|fra)(?:_|$)",
        "date|dat[uo]|time|zeit|tijd",
    ),
    "departure": (
        "depart|plug_?out|unplug|disconnect|vertrek|abfahrt|frakobl",
        "finished|beendet|(?:^|_)(?:end|stop|eind|slut)|(?:^|_)(?:fin|to|tot|bis|till?)(?:_|$)",
    ),
    "stay": (
        "total_(?:duration|time)|dauer_gesamt|gesamtzeit|(?:connect|plug)[a-z]*_(?:time|duration)",
        "dura|durée|dauer|duur|varig|charg[a-z]*_time|ladezeit|laadtijd",
    ),
    "kwh": ("^kwh$", "energ|énerg|charged|geladen|consum|verbr|forbru", "kwh|(?:^|_)wh$"),
    "max_kw": ("^(?:max|peak)[a-z]*_(?:power|kw|leistung|vermogen|effekt)",),
    "member": (
        "^member$",
        "member|user|driver|brui?ker|bruger|nutzer",
        "vehicle|fahrzeug|voertuig|rfid|token|chip|card",
    ),
}
_BESIDE_THE_TIMES = ("kwh", "max_kw", "member")
_OTHER_TITLES = re.compile(
    "meter|z(?:ä|ae)hler|cost|kost|price|prijs|preis|per_kwh|solar|(?:^|_)pv|postal|zip|request"
)
END = "departure"
"""The key of the column that says when a car left, or how long it stayed."""


def names_an_end(header: str) -> bool:
    """Whether some titles may have a departure or a duration among them."""
    pattern = "|".join(_TITLES["departure"] + _TITLES["stay"])
    return re.search(pattern, key_of(words_of(header[-2000:]))) is not None


@dataclass(frozen=True)
class ChargerLog:
    """A sheet of sessions, cut down to the columns that count. Its other dates would mislead."""

    sheet: Sheet
    """The arrival, `END`, and the columns of `keys`."""
    titles: list[str]
    """What the file calls each of those."""
    keys: dict[str, str]
    """Those of `kwh`, `max_kw` and `member`, as far as it has them."""
    end: Literal["stamp", "clock", "stay"]
    """Whether `END` is a whole stamp, a time of day with the arrival's date, or a duration."""

    @property
    def is_contiguous(self) -> bool:
        """Whether most rows end where another begins, as a meter's do."""
        return bool(self.sheet.body[1].isin(self.sheet.body[0]).mean() > 0.5)


def logs_in(path: Path) -> list[ChargerLog]:
    """The largest sheet with an arrival and an end to each row, and those with the same titles."""
    sheets = [sheet for sheet in read_sheets(read_bytes(path), str(path)) if not sheet.body.empty]
    logs = list(filter(None, map(_log_of, sheets)))
    largest = max(logs, key=lambda log: len(log.sheet.body), default=None)
    return [log for log in logs if largest and log.titles == largest.titles]


def _log_of(sheet: Sheet) -> ChargerLog | None:
    header = find_header(sheet)
    columns = _Columns(*named_cells(sheet.body, header.titles))
    departure = columns.time("departure")
    taken = departure.keys if departure else []
    if (arrival := columns.time("arrival", taken, with_date=True)) is None:
        return None
    end: Literal["stamp", "clock", "stay"] = "stamp" if departure else "clock"
    if departure := departure or columns.time("departure", with_date=True):
        end_key, end_text = departure.keys[0], departure.text
    elif stay := columns.first("stay"):
        end, end_key, end_text = "stay", stay, columns.cells[stay]
    else:
        return None
    found = {name: columns.first(name, numeric=name != "member") for name in _BESIDE_THE_TIMES}
    keys = {name: key for name, key in found.items() if key}
    titles = [columns.titles[key] for key in (arrival.keys[0], end_key, *keys.values())]
    texts = [arrival.text, end_text, *(columns.cells[key] for key in keys.values())]
    body = pd.DataFrame(dict(enumerate(texts)))[arrival.text != ""]
    head = [[header.preamble], [], [titles[0], END, *titles[2:]]]
    return ChargerLog(replace(sheet, head=head, body=body), titles, keys, end)


class _Columns:
    """A sheet's filled columns, to be looked up by what their titles say."""

    def __init__(self, cells: pd.DataFrame, titles: dict[str, str]) -> None:
        self.cells, self.titles = cells, titles
        samples = {key: some for key in titles if (some := spread(cells[key], 40))}
        self._numeric = [key for key, some in samples.items() if any(map(is_number, some))]
        self._dates = [key for key, some in samples.items() if any(map(is_date, some))]
        words = {key: key_of(words_of(titles[key])) for key in samples}
        self._words = {key: text for key, text in words.items() if not _OTHER_TITLES.search(text)}

    def first(self, name: str, numeric: bool = False) -> str | None:
        """The likeliest column for one of `_TITLES` that is no time."""
        keys = (key for keys in self._titled(name) for key in keys)
        others = (
            self._numeric if numeric else self._words.keys() - {*self._dates} | {*self._numeric}
        )
        return next((key for key in keys if key in others), None)

    def time(
        self, name: str, taken: Sequence[str] = (), with_date: bool = False
    ) -> TimeColumns | None:
        """The stamps of one of `_TITLES`. `with_date`, a time of day takes the row's first date."""
        # Beside written dates, a column of numbers is a duration and no Unix time.
        barred = {*taken, *({*self._numeric} - {*self._dates} if self._dates else ())}
        day = [key for key in self._dates if key not in barred][:1]
        for titled in self._titled(name):
            keys = [key for key in titled if key not in barred]
            for tried in (keys, [*day, *keys]) if with_date else (keys,):
                time = find_time(self.cells[list(dict.fromkeys(tried))]) if keys else None
                if time and time.keys[0] in keys:
                    return time
        return None

    def _titled(self, name: str) -> Iterator[list[str]]:
        for pattern in _TITLES[name]:
            yield [key for key, words in self._words.items() if re.search(pattern, words)]
