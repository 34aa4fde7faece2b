"""Time stamps in any usual spelling.

A stamp is cut at its first colon. Even millions of rows have few different halves, so each is
parsed once.
"""

import re
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hofje.features.errors import InputError

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
)
_MONTHS = {
    name[:length]: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), start=1)
    for length in (3, 4, 5, 9)
} | {"mrt": 3, "mrz": 3}
_MONTH, _NTH = rf"(?P<m>{'|'.join(_MONTHS)})\.?", r"(?:st|nd|rd|th|\.)?"
_DAYS = [
    re.compile(rf"(?:[^\W\d]{{2,10}}\.?,? )??{day}(?:(?:,? +(?:at |om |um )?|t|_)(?P<h>\d\d?))?")
    for day in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        r"(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<c>\d{4}|\d\d)",
        r"(?P<y>(?:19|20)\d\d)(?P<m>0[1-9]|1[0-2])(?P<d>0[1-9]|[12]\d|3[01])",
        rf"(?P<d>\d\d?){_NTH}[-/ ]?{_MONTH}[-/, ]*(?P<y>\d{{4}}|\d\d)",
        rf"{_MONTH}[- ](?P<d>\d\d?){_NTH},?[- ](?P<y>\d{{4}})",
        rf"(?P<y>\d{{4}})[-/ ]{_MONTH}[-/ ](?P<d>\d\d?)",
    )
]
_AFTER_COLON = (
    r"^(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r"[\s\x{202f}]?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<name>[a-z]{0,4}) ?(?:(?P<sign>[+-])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?$"
)
_ZONE_MINUTES = {"z": 0, "utc": 0, "gmt": 0, "cet": 60, "cest": 120, "mez": 60, "mesz": 120}
_ZONE_MINUTES |= {"wet": 0, "west": 60, "eet": 120, "eest": 180, "aest": 600, "aedt": 660}
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?"
UNTIL = " (?:[-\N{EN DASH}]|to|tot|bis|till?) "
"""What stands between the two ends of a period."""
# Rarer spellings, and how to write them the usual way.
_RESPELLINGS = (
    ("\N{NO-BREAK SPACE}", " "),
    (
        rf"^(.*[0-9]:[0-9]{{2}})(?: ?\(([a-z]{{3,4}})\))?{UNTIL}.*[0-9]:[0-9]{{2}}.*$",
        r"\1\2",
    ),
    (r"^([\d./-]{8,10} [0-2]?\d) ?- ?[0-2]?\d$", r"\1:00"),
    (r"(:\d\d) ?\(([a-z]{3,4})\)$", r"\1 \2"),
    (r"^((?:19|20)\d{6}):([0-2]\d)([0-5]\d)$", r"\1 \2:\3"),
    (rf"^({_CLOCK}),? (.*\d\d)$", r"\2 \1"),
    (r"^((?:19|20)\d{6})[t ]?([0-2]\d)([0-5]\d)([0-5]\d)(z|[+-][\d:]+)?$", r"\1 \2:\3:\4\5"),
    (r"^((?:19|20)\d{6})[t ]?([0-2]\d)([0-5]\d)(z|[+-][\d:]+)?$", r"\1 \2:\3\4"),
    (r"^((?:19|20)\d\d[01]\d[0-3]\d)([0-2]\d)$", r"\1 \2:00"),
    (r"^(\S+,? \d\d?)[.hu](\d\d)\.(\d\d)$", r"\1:\2:\3"),
    (r"^(\S+,? \d\d?)[.hu](\d\d)$", r"\1:\2"),
    (r"^([^:]* \d\d?) ?([ap]m)$", r"\1:00\2"),
    (r"^((?:19|20)\d{6})\.0+\b", r"\1"),
    (r"(:\d\d),(\d+)", r"\1.\2"),
)
_ORDERS = ("dmy", "mdy", "ymd")
_REGULAR_SHARE = 0.75
_NO_DAY = (0, 0, 0, 0, False)


@lru_cache(maxsize=4096)
def is_date(cell: str) -> bool:
    """Whether a cell is a date, with or without a time."""
    if not 6 <= len(cell) <= 70:
        return False
    cell = cell.lower()
    for pattern, usual in _RESPELLINGS:
        cell = re.sub(pattern, usual, cell)
    return _day(cell.partition(":")[0]) != _NO_DAY


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day, or a range of two, which may be whole hours: "07 - 08"."""
    pattern = (
        rf"{_CLOCK}(?:(?:\s?[-\N{{EN DASH}}]\s?|{UNTIL}){_CLOCK}| ?[a-z]{{0,4}}(?:[+-][\d:]+)?)|"
        r"[0-2]?\d\s?[-\N{EN DASH}]\s?[0-2]?\d"
    )
    return re.fullmatch(pattern, cell.lower()) is not None


def spread(text: pd.Series, count: int = 200) -> list[str]:
    """Some filled cells from all over a column."""
    cells = text.iloc[np.unique(np.linspace(0, len(text) - 1, min(count, len(text)), dtype=int))]
    return [cell for cell in cells if cell] or list(text[text != ""].iloc[:count])


def parse_stamps(text: pd.Series, order: str | None, origin: str) -> pd.DataFrame:
    """The `wall` clock time, the `offset` from UTC in minutes, and whether it says `day_end`.

    The wall time is missing where the text is no stamp, and the offset where it names none.
    """
    text = _respelled(text.str.lower())
    halves = pc.split_pattern(
        pa.array(text.mask(~text.str.contains(":"), text + ":00")), ":", max_splits=1
    )
    left, right = (_encoded(pc.list_element(halves, i)) for i in (0, 1))
    del halves
    pa.default_memory_pool().release_unused()
    parts = np.array([_day(cell) for cell in left.dictionary.to_pylist()], dtype=int).reshape(-1, 5)
    days, hours = _days(parts, order, origin), parts[:, 3]
    clock = _clocks(right.dictionary)
    i, j = left.indices.to_numpy(), right.indices.to_numpy()
    hour, half = hours[i], clock["half"].to_numpy()[j]
    hour = np.where(half >= 0, hour % 12 + half, hour)
    since_midnight = (3600.0 * hour + clock["seconds"].to_numpy()[j]) * 1000
    since_midnight[since_midnight > 86_400_000] = np.nan
    wall = days[i] + since_midnight.round().astype("timedelta64[ms]")
    columns = {"wall": wall, "offset": clock["offset"].to_numpy()[j], "day_end": hour == 24}
    return pd.DataFrame(columns, text.index)


def _encoded(cells: pa.Array) -> pa.DictionaryArray:
    whole = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    return whole.dictionary_encode()


def _respelled(text: pd.Series) -> pd.Series:
    cells = spread(text)
    # 13:00-14:00 is a range, and 13:00-05:00 has an offset. A zone has two offsets at most.
    if len({m[1] for cell in cells if (m := re.search(r"\d:\d\d-(\d\d?:\d\d)$", cell))}) > 2:
        text = text.str.replace(r"-\d\d?:\d\d$", "", regex=True)
    for pattern, usual in _RESPELLINGS:
        if any(re.search(pattern, cell) for cell in cells):
            text = text.str.replace(pattern, usual, regex=True)
            cells = [re.sub(pattern, usual, cell) for cell in cells]
    return text


def _day(text: str) -> tuple[int, int, int, int, bool]:
    """Year, month, day and hour; or the date's numbers as written, with True for that doubt."""
    for pattern in _DAYS:
        if found := pattern.fullmatch(text):
            hour = int(found["h"] or 0)
            if "a" in pattern.groupindex:
                return int(found["a"]), int(found["b"]), int(found["c"]), hour, True
            month = _MONTHS.get(found["m"]) or int(found["m"])
            return int(found["y"]), month, int(found["d"]), hour, False
    return _NO_DAY


def _days(parts: np.ndarray, order: str | None, origin: str) -> np.ndarray:
    """The dates in the order that is given, or the only possible one, or the only regular one."""
    in_doubt = parts[:, 4] > 0

    def read(order: str) -> np.ndarray:
        places = [order.index(letter) for letter in "ymd"]
        year, month, day = np.where(in_doubt[:, None], parts[:, places], parts[:, :3]).T
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        sound = (year >= 1900) & (year < 2200) & (month <= 12) & (day <= 31)
        table = pd.DataFrame({"year": year, "month": month * sound, "day": day})
        return pd.to_datetime(table, errors="coerce").to_numpy().astype("datetime64[ms]")

    if order or not in_doubt.any():
        return read(order or "ymd")
    readings = {order: read(order) for order in _ORDERS}
    fewest = min(np.isnat(days).sum() for days in readings.values())
    possible = {o: days for o, days in readings.items() if np.isnat(days).sum() == fewest}
    regular = {o: days for o, days in possible.items() if _is_regular(days)}
    best, *others = (regular or possible).values()
    if not all(np.array_equal(best, days, equal_nan=True) for days in others):
        row = int(np.argmax(in_doubt & (best != others[-1])))
        meanings = " or ".join(f"{pd.Timestamp(d[row]):%d %B %Y}" for d in possible.values())
        raise InputError(
            f"{origin}: the date {'/'.join(f'{n:02}' for n in parts[row, :3])} may be {meanings}; "
            f"say which with --date-order {' or '.join(possible)}"
        )
    return best


def _is_regular(days: np.ndarray) -> bool:
    steps = np.diff(np.unique(days[~np.isnat(days)]))
    return len(steps) > 0 and (steps == np.timedelta64(1, "D")).mean() >= _REGULAR_SHARE


def _clocks(tails: pa.Array) -> pd.DataFrame:
    """What follows the hour: `seconds` into it, the `half` of the day, and the `offset`."""
    found = pc.extract_regex(tails, _AFTER_COLON)
    names = [field.name for field in found.type]
    part = {name: pd.Series(pc.struct_field(found, name), dtype="str") for name in names}

    def number(name: str) -> pd.Series:
        return part[name].replace("", "0").astype("float64[pyarrow]").astype(float)

    offset = (60 * number("hours") + number("minutes")) * part["sign"].map({"+": 1, "-": -1})
    return pd.DataFrame(
        {
            "seconds": 60 * number("minute") + number("second"),
            "half": part["half"].map({"a": 0, "p": 12}).fillna(-1).astype("int8"),
            "offset": offset.fillna(part["name"].map(_ZONE_MINUTES)).astype("float32"),
        }
    )
