"""The series that a file holds, wide or long, and choosing among them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import combinations

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.readers.meters.layouts import USUAL_WORDS, Layout, Role
from hofje.features.readers.meters.status import STATUS_COLUMN
from hofje.features.readers.meters.units import Unit, unit_in_title
from hofje.features.readers.tables import Table
from hofje.features.readers.tables.header import key_of
from hofje.features.readers.tables.numbers import MISSING
from hofje.features.readers.tables.sheet import MAX_COLUMNS

_LABEL = re.compile(
    r"(?:entity|sensor|meter|device|home|house|series|channel|variable)(?:_id|_name)?|id|ean"
)
_UNIT_COLUMN = re.compile(r"(?:unit|units|unit_of_measurement|uom|eenheid|einheit)(?:#\d+)?")
_NOT_ELECTRIC = re.compile(
    r"gas|water|temp|(?:^|_)m3|m³|forecast|cost|kosten|compensation|"
    r"wind_?(?:speed|dir|gust|m_s|100m)|radiation|irradiance|(?:^|_)rad_"
)
_PART_WORD = re.compile(
    r"(?<![a-z])(?:[tl]?\d+|normaal|laag|hoog|dal|piek|low|normal|high|"
    r"(?:off_?)?peak|ht|nt)(?![a-z])|\d+"
)


@dataclass(frozen=True, eq=False)
class Channel:
    """One series: a column, or the rows of it with one label, in each table that has it."""

    title: str
    unit: Unit | None
    pieces: tuple[tuple[Table, str], ...]

    @property
    def key(self) -> str:
        return key_of(self.title)

    @property
    def role(self) -> Role | None:
        if self.unit and self.unit.measures == "price":
            return "price"
        return next(
            (role for role, words in USUAL_WORDS.items() if re.search(words, self.key)), None
        )


def find_channels(tables: Sequence[Table], every_column: bool = False) -> list[Channel]:
    """Tables that follow each other in time continue a series; those that overlap hold others."""
    apart = any(_overlap(a, b) for a, b in combinations(tables[:50], 2))
    channels: dict[str, Channel] = {}
    for table in tables:
        for label, rows, keys in _labelled(table, every_column):
            for key in keys:
                column = table.titles[key] if len(keys) > 1 or not label else ""
                title = " ".join(filter(None, (table.name * apart, label, column)))
                unit = (
                    _unit_cell(rows, key)
                    or unit_in_title(table.titles[key])
                    or unit_in_title(label)
                )
                old = channels.get(title, Channel(title, unit, ()))
                channels[title] = replace(old, pieces=(*old.pieces, (rows, key)))
    return list(channels.values())


def choose(
    channels: list[Channel], layout: Layout, names: Sequence[str], wanted: Role | None, origin: str
) -> dict[Role | None, list[Channel]]:
    """The channels to add up. A grid meter has two groups: `import` and `export`."""
    if names:
        return _by_flow(
            _named(channels, names, origin), _by_layout(channels, layout), wanted, origin
        )
    usable = [c for c in channels if not _NOT_ELECTRIC.search(c.key)] or channels
    usable = [c for c in usable if not STATUS_COLUMN.search(c.key)] or usable
    known, worded = _by_layout(channels, layout), _by_words(usable)
    several = wanted is None and sum(map(bool, worded.values())) > 1
    ask = "--as or with --column" if several else "--column"
    question = InputError(f"{origin}: say with {ask} which to read{_listing(channels)}")
    groups = known or {role: _parts(group) for role, group in worded.items()}
    if not known and wanted in (None, "demand"):
        if worded["export"] and not (worded["import"] or (worded["demand"] and worded["pv"])):
            # Beside what a meter returns, its other energy is what it takes.
            others = [c for c in usable if c.role in (None, "demand")]
            others = [
                c for c in others if c.unit and c.unit.measures in ("energy", "power")
            ] or worded["demand"]
            groups |= {"import": _parts(others), "demand": []}
            if others and not groups["import"]:
                raise question
        elif worded["demand"] and worded["import"] and not (wanted and groups["demand"]):
            raise question
        if groups["import"] and not groups["demand"] and worded["export"] and not groups["export"]:
            raise question
    if wanted and groups.get(wanted):
        return {wanted: groups[wanted]}
    if groups.get("import") and wanted in (None, "demand"):
        return {role: groups[role] for role in ("import", "export") if groups.get(role)}
    if known and wanted is None:
        role = next(iter(known))
        return {role: known[role]}
    # Without a clue, only a file that leaves no choice is read.
    fitting = [c for c in usable if wanted is None or c.role in (None, wanted) or len(usable) == 1]
    measuring = [c for c in fitting if c.unit and c.unit.measures in ("energy", "power")]
    circuit = [c for c in usable if c.unit and c.unit.measures in ("voltage", "current")]
    if picked := _parts(measuring or fitting) or circuit * is_circuit(circuit):
        return {None: picked}
    raise question


def _by_flow(
    picked: list[Channel], known: dict[Role, list[Channel]], wanted: Role | None, origin: str
) -> dict[Role | None, list[Channel]]:
    """Named channels add up, but what a meter returns is never added to what it takes."""
    roles = known or _by_words(picked)
    returned = [c for c in picked if c in roles.get("export", ())]
    others = [c for c in picked if c not in returned]
    if not (returned and others):
        return {None: picked}
    if wanted not in ("pv", "wind"):
        return {"import": others, "export": returned}
    if any(c in roles.get("import", ()) for c in others):
        raise InputError(f"{origin}: import and export do not add up to {wanted}; see --column")
    return {None: picked}  # What is exported, and what is used at once.


def is_circuit(channels: Sequence[Channel]) -> bool:
    """Whether these are one voltage and one current, whose product is the power."""
    return sorted(c.unit.measures if c.unit else "" for c in channels) == ["current", "voltage"]


def _labelled(table: Table, every_column: bool) -> Iterator[tuple[str, Table, list[str]]]:
    """A wide table whole, or a long one by the column that names each row's series."""
    cells, numeric = table.cells, table.numeric_keys
    others = [key for key in table.titles if key != "time" and not _UNIT_COLUMN.fullmatch(key)]
    label = next((key for key in others if _LABEL.fullmatch(key) and _is_label(table, key)), None)
    words = [key for key in others if key not in numeric]
    if label is None and words and table.stamps["wall"].duplicated().mean() > 0.3:
        label = next((k for k in words if cells.duplicated(["time", k]).mean() < 0.1), None)
    if label is None:
        yield "", table, others if every_column else numeric
        return
    keys = ["state"] if "state" in cells else [key for key in numeric if key != label]
    if cells[label].nunique() > MAX_COLUMNS:
        raise InputError(f"{table.origin}: more series than the limit of {MAX_COLUMNS:,}")
    for name, rows in cells.groupby(label, sort=False):
        part = replace(table, cells=rows, stamps=table.stamps.loc[rows.index])
        yield str(name), part, [key for key in keys if key in part.numeric_keys]


def _is_label(table: Table, key: str) -> bool:
    """A column of words, or of a few numbers that come back. `id` may also count the rows."""
    if key not in table.numeric_keys:
        return key != "id" or table.cells[key].nunique() < len(table.cells) / 2
    is_id = key.endswith(("id", "ean")) or table.stamps["wall"].duplicated().mean() > 0.3
    return (
        is_id and len(table.numeric_keys) > 1 and table.cells[key].nunique() <= len(table.cells) / 2
    )


def _unit_cell(table: Table, column: str) -> Unit | None:
    """The unit in a column of units: the next to the right, or else the first."""
    keys = list(table.titles)
    for key in filter(_UNIT_COLUMN.fullmatch, keys[keys.index(column) :] + keys):
        units = table.cells[key][~table.cells[key].isin(MISSING)]
        if len(units):
            differs = units.str.lower() != units.iloc[0].lower()
            table.refuse(differs, key, "differs from the unit in the rows before")
            return unit_in_title(f"({units.iloc[0]})")
    return None


def _overlap(first: Table, second: Table) -> bool:
    a, b = first.stamps["wall"], second.stamps["wall"]
    shared = min(a.max(), b.max()) - max(a.min(), b.min())
    return bool(shared > 0.9 * max(a.max() - a.min(), b.max() - b.min(), pd.Timedelta(0)))


def _by_layout(channels: list[Channel], layout: Layout) -> dict[Role, list[Channel]]:
    groups = {
        role: channels[which]
        if isinstance(which, slice)
        else [c for c in channels if re.search(which, c.key)]
        for role, which in layout.columns.items()
    }
    return {role: group for role, group in groups.items() if group}


def _by_words(channels: list[Channel]) -> dict[Role, list[Channel]]:
    return {role: [c for c in channels if c.role == role] for role in USUAL_WORDS}


def _parts(channels: list[Channel]) -> list[Channel]:
    """The tariffs, phases or homes that make one whole, or that whole if it is there; else none."""
    if channels and channels[0].role and len({channel.role for channel in channels}) == 1:
        # Of one thing measured both ways, the energy is the more exact.
        channels = [c for c in channels if c.unit and c.unit.measures == "energy"] or channels
    if any("#" in key for channel in channels for _, key in channel.pieces) and len(channels) > 1:
        return []  # Two columns under one title.
    stems = {key_of(_PART_WORD.sub("", c.key)) for c in channels}
    if len(channels) > 1 and (len(stems) > 1 or stems & {"column", ""}):
        return []
    whole = [channel for channel in channels if not _PART_WORD.search(channel.key)]
    return whole or channels


def _named(channels: list[Channel], names: Sequence[str], origin: str) -> list[Channel]:
    """Each name is a title, a pattern with *, a range `first..last`, or several with commas."""

    def places(name: str) -> list[int]:
        keys = [channel.key for channel in channels]
        bare = [key_of(re.sub(r" ?[(\[].*", "", channel.title)) for channel in channels]
        columns = [channel.pieces[0][1] for channel in channels]
        for spellings in (keys, bare, columns if columns.count(key_of(name)) == 1 else []):
            if "*" not in name and key_of(name) in spellings:
                return [i for i, key in enumerate(spellings) if key == key_of(name)][:1]
        if "," in name:
            return [site for part in name.split(",") for site in places(part)]
        if ".." in name:
            first, last = sorted(places(end)[0] for end in name.split("..", 1))
            return list(range(first, last + 1))
        pattern = name.lower().strip().replace("[", "[[]")
        if found := [i for i, c in enumerate(channels) if fnmatchcase(c.title.lower(), pattern)]:
            return found
        raise InputError(f"{origin}: has no column {name!r} with numbers{_listing(channels)}")

    return [channels[i] for i in dict.fromkeys(i for name in names for i in places(name))]


def _listing(channels: Sequence[Channel]) -> str:
    titles = [repr(channel.title[:60]) for channel in channels]
    more = f" and {len(titles) - 20} more" if len(titles) > 20 else ""
    return f"; it has {', '.join(titles[:20])}{more}"
