"""A file of energy, power, counter or price readings, as hourly values and an account of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.readers.meters import counters, hourly
from hofje.features.readers.meters.channels import Channel, choose, find_channels, is_circuit
from hofje.features.readers.meters.channels.finding import joined_turns
from hofje.features.readers.meters.hourly import HOUR_MS, Hours
from hofje.features.readers.meters.layouts import Layout, Role, layout_of
from hofje.features.readers.meters.status import heed_status
from hofje.features.readers.meters.timeline import Timeline, timeline_of
from hofje.features.readers.meters.units import UNITS, Unit, is_currency, unit_named
from hofje.features.readers.parsed import ParsedFile
from hofje.features.readers.tables import Table
from hofje.features.readers.tables.formats.climate import TYPICAL_YEAR
from hofje.features.readers.tables.hints import Kind
from hofje.features.time.quarters import swings_from

_LEAST_PARTS_TO_ESTIMATE = 4
_LEAST_PRESENT_SHARE = 0.75
_JUDGED_ROWS = 20_000


def read_meter(
    tables: Sequence[Table],
    wanted: Role | None,
    site_zone: str | None,
    currency: str = "EUR",
    price_zone: str | None = None,
) -> ParsedFile:
    """Read the columns that the user names, or those for a role, or the only sensible ones.

    Prices are taken to be in `currency`. If the file states another, that is a doubt. Of
    several prices, those of the bidding zone `price_zone` are read.
    """
    first = tables[0]
    layout = layout_of(first)
    by_place = any(isinstance(which, slice) for which in layout.columns.values())
    if not (channels := find_channels(tables, by_place)):
        raise InputError(f"{first.origin}: has no column with numbers")
    if wanted is None and first.hints.unit and unit_named(first.hints.unit).measures == "price":
        wanted = "price"
    names = first.hints.columns
    groups = choose(
        channels, layout, names, wanted, first.origin, currency=currency, price_zone=price_zone
    )
    picked = [channel for group in groups.values() for channel in group]
    is_price = wanted == "price" or all(channel.role == "price" for channel in picked)
    reader = _Reader(first, layout, site_zone, currency, is_price)
    reader.repairs += [repair for table in tables for repair in table.repairs]
    if is_price and not names and sum(channel.role == "price" for channel in channels) > 1:
        reader.repairs.append(f"of its several prices, {picked[0].title!r} is read")
    groups = {role: reader.with_turns_joined(group) for role, group in groups.items()}
    hours = reader.hours_of([channel for group in groups.values() for channel in group])
    sums = {role: [hours[c] for c in group if c in hours] for role, group in groups.items()}
    name = {"price": "eur_per_kwh", "shape": "shape"}.get(reader.measures, "kwh")
    keys = {role: f"{role}_kwh" if role in ("import", "export") else name for role in sums}
    table = pd.DataFrame({keys[role]: reader.add_up(parts) for role, parts in sums.items()})
    if table.iloc[:, 0].isna().all() and not any(part.covered.any() for part in hours.values()):
        raise InputError(f"{first.origin}: {picked[0].title!r} holds no readings")
    totals = {keys[role]: sum(part.total for part in parts) for role, parts in sums.items()}
    return ParsedFile(
        layout=layout.name + f", {TYPICAL_YEAR}" * first.lacks_year,
        columns=[channel.title for channel in picked],
        hourly=table.asfreq("h"),
        swings=_swings({keys[role]: parts for role, parts in sums.items()}),
        totals_kwh={
            key: kwh for key, kwh in totals.items() if key.endswith("kwh") and not is_price
        },
        repairs=list(dict.fromkeys(reader.repairs)),
        doubts=list(dict.fromkeys(reader.doubts)),
        series=next(iter(groups)) or picked[0].role,
        typical_year=first.lacks_year,
        currency=reader.stated_currency,
        **{fact: ", ".join(dict.fromkeys(values)) for fact, values in reader.facts.items()},
    )


@dataclass
class _Reader:
    """Reads channels one by one, and keeps the account."""

    table: Table
    layout: Layout
    site_zone: str | None
    currency: str
    is_price: bool
    measures: str = ""
    stated_currency: str = ""
    beside_counter: bool = False
    """An idle tariff never changes, so only its neighbours show that it is a counter."""
    facts: dict[str, list[str]] = field(default_factory=dict)
    repairs: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    _timelines: dict[tuple[int, bool], Timeline] = field(default_factory=dict)

    def with_turns_joined(self, channels: list[Channel]) -> list[Channel]:
        """`joined_turns`, but not of counters: each of those has a level of its own."""
        joined = channels if self.layout.on_change else joined_turns(channels)
        if joined is channels or self.table.hints.kind == "counter":
            return channels
        values = ((c, [table.numbers(key) for table, key in c.pieces]) for c in channels)
        return channels if any(self._is_plainly_counter(*pair) for pair in values) else joined

    def hours_of(self, channels: list[Channel]) -> dict[Channel, Hours]:
        values = {c: [self._valid(table, key) for table, key in c.pieces] for c in channels}
        if is_circuit(channels):
            return self._from_circuit(values)
        if len(channels) > 1:
            self.beside_counter = any(self._is_plainly_counter(c, values[c]) for c in channels[:8])
        if (
            len(channels) > 1
            and not self.beside_counter
            and len({tuple(id(t) for t, _ in c.pieces) for c in channels}) == 1
        ):
            _zero_idle_tariffs(values)
        return {c: self._hours(c, values.pop(c), None) for c in channels}

    def add_up(self, parts: list[Hours]) -> pd.Series:
        """The sum, missing where a part is; but a few homes among many are estimated."""
        table = pd.DataFrame(dict(enumerate(part.values for part in parts)))
        whole = table.sum(axis=1, skipna=False)
        if len(parts) < _LEAST_PARTS_TO_ESTIMATE or not table.mean().sum() > 0:
            return whole
        present = (table.notna() * table.mean() / table.mean().sum()).sum(axis=1)
        estimate = (table.sum(axis=1) / present).where(present >= _LEAST_PRESENT_SHARE)
        if count := int((whole.isna() & estimate.notna()).sum()):
            self.repairs.append(
                f"in {count:,} hours, columns with a gap were estimated from the others"
            )
        return whole.fillna(estimate)

    def _valid(self, table: Table, key: str) -> pd.Series:
        values, repairs, doubts = heed_status(table, key, table.numbers(key))
        self.repairs += repairs
        self.doubts += doubts
        return values

    def _from_circuit(self, values: dict[Channel, list[pd.Series]]) -> dict[Channel, Hours]:
        a, b = values
        assert a.unit and b.unit
        if [id(table) for table, _ in a.pieces] != [id(table) for table, _ in b.pieces]:
            raise InputError(f"{self.table.origin}: voltage and current must share their rows")
        watts = [
            x * y * a.unit.factor * b.unit.factor for x, y in zip(*values.values(), strict=True)
        ]
        self.repairs.append(
            "power is voltage times current, which holds for DC or a resistive load"
        )
        return {a: self._hours(a, watts, UNITS["w"])}

    def _hours(self, channel: Channel, pieces: list[pd.Series], unit: Unit | None) -> Hours:
        unit = unit or self._stated_unit(channel)
        kind = self.table.hints.kind or self.layout.kind
        rows = self._rows(channel, pieces, kind == "counter")
        if self.is_price or (unit and unit.measures == "price"):
            kind, unit = "power", unit or self._price_unit(rows["value"], channel.currency)
            stated = unit.currency or channel.currency
            is_ours = is_currency(stated, self.currency)
            unit = replace(unit, currency=self.currency if is_ours else stated)
        elif unit and unit.measures == "power":
            kind = "power"
        elif kind is None:
            kind = self._energy_or_counter(channel, rows)
            rows = (
                self._rows(channel, pieces, True)
                if kind == "counter" and rows.attrs["ends"]
                else rows
            )
        unit = unit or self._assumed_unit(channel, kind)
        self._check(channel, unit)
        ends, rows = rows.attrs["ends"], self._once_each(channel, rows, kind)
        if kind != "counter" and not self.layout.on_change and _has_a_longer_step(rows):
            self.repairs.append(f"{channel.title!r} is read at its own step, longer than the rows'")
            rows = rows.dropna()
        time, values = rows["ms"].to_numpy(), rows["value"].to_numpy() * unit.factor
        step = hourly.usual_step_ms(time)
        if step > 1.05 * HOUR_MS and not self.layout.on_change:
            raise InputError(
                f"{self.table.origin}: has a reading every {step / HOUR_MS:.3g} hours; "
                "Hofje needs one an hour or more"
            )
        direction = -1 if ends else 1
        lengths, regular = hourly.lengths_ms(direction * time[::direction], self.layout.on_change)
        lengths = lengths[::direction]
        self._note(
            unit=unit.label(self.currency),
            kind="price" if unit.measures == "price" else kind,
            step=_in_words(step) if regular else f"irregular, about {_in_words(step)}",
            stamps="instant" if kind == "counter" else "end" if ends else "start",
        )
        if kind == "counter":
            return self._from_counter(channel, time, values)
        amounts = values * lengths / HOUR_MS if kind == "power" else values
        return hourly.from_intervals(time - ends * lengths, lengths, amounts)

    def _rows(self, channel: Channel, pieces: list[pd.Series], instants: bool) -> pd.DataFrame:
        """The readings in order of time, with the piece and the row that each came from."""
        parts = []
        for number, ((table, _), values) in enumerate(zip(channel.pieces, pieces, strict=True)):
            if (key := (id(table), instants)) not in self._timelines:
                self._timelines[key] = timeline_of(table, self.layout, self.site_zone, instants)
            timeline = self._timelines[key]
            self._note(zone=timeline.zone)
            self.repairs += timeline.repairs
            self.doubts += timeline.doubts
            ms = timeline.time.to_numpy(dtype="datetime64[ms]").view("int64")
            part = pd.DataFrame({"ms": ms, "value": values, "piece": np.int16(number)})
            parts.append(part[timeline.time.notna()] if timeline.repairs else part)
        rows = pd.concat(parts)
        if rows.empty:
            raise InputError(f"{self.table.origin}: none of its times exist in that zone")
        if not rows["ms"].is_monotonic_increasing:
            self.repairs.append("sorted the rows by time")
            rows = rows.sort_values("ms", kind="stable")
        rows.attrs["ends"] = timeline.ends
        return rows

    def _once_each(self, channel: Channel, rows: pd.DataFrame, kind: str) -> pd.DataFrame:
        """Repeated rows count once. Power that shares a stamp is averaged; energy must agree."""
        repeats = int((np.diff(rows["ms"]) == 0).sum())
        if not repeats:
            return rows
        self.repairs.append(
            f"{repeats:,} rows repeat a time" if repeats > 1 else "1 row repeats a time"
        )
        by_time = rows.groupby("ms")["value"]
        differs = by_time.transform("max") - by_time.transform("min") > 1e-9
        piled = differs.mean() > 0.5 and by_time.ngroups > 2 and rows["ms"].mod(300_000).eq(0).all()
        if differs.any() and (kind == "energy" or self.is_price or piled):
            culprit = rows[differs.to_numpy()].iloc[1:2]
            table = channel.pieces[int(culprit["piece"].iloc[0])][0]
            cause = "comes twice, with different values; " + (
                "if the clock went back, give --timezone"
                if _is_one_hour_a_year(rows["ms"][differs]) and table.stamps["offset"].isna().all()
                else "keep one row for each time, or add a column that names each row's series"
            )
            table.refuse(pd.Series(True, culprit.index), "time", cause)
        return (by_time.max() if kind == "counter" else by_time.mean()).reset_index()

    def _from_counter(self, channel: Channel, time: np.ndarray, values: np.ndarray) -> Hours:
        (read,) = np.nonzero(~np.isnan(values))
        if len(read) < 2:
            raise InputError(
                f"{self.table.origin}: the counter {channel.title!r} needs two readings"
            )
        mended = counters.mend(values[read], time[read])
        self.repairs += mended.repairs
        jumps, read = read[mended.jumps], read[mended.trusted]
        unbroken = np.diff(read) == 1 if self.layout.on_change else None
        hours = hourly.from_counter(
            time[read], mended.values[mended.trusted], unbroken, np.isin(read[1:], jumps)
        )
        if (unplaced := hours.total - hours.amount.sum()) > 1e-3:
            self.repairs.append(
                f"the total includes {unplaced:,.1f} kWh that the counter rose in gaps"
            )
        return hours

    def _is_plainly_counter(self, channel: Channel, pieces: list[pd.Series]) -> bool:
        wall = channel.pieces[0][0].stamps["wall"]
        known = (
            pieces[0]
            .iloc[:_JUDGED_ROWS]
            .set_axis(wall.iloc[:_JUDGED_ROWS])
            .dropna()
            .sort_index(kind="stable")
        )
        time = known.index.to_numpy().view("int64")
        return len(known) > 1 and all(counters.judge(known.to_numpy(), time, channel.key))

    def _energy_or_counter(self, channel: Channel, rows: pd.DataFrame) -> Kind:
        known = rows.dropna()
        if self.beside_counter and known["value"].is_monotonic_increasing:
            return "counter"
        if len(known) < 2:
            return "energy"
        is_counter, sure = counters.judge(
            known["value"].to_numpy(), known["ms"].to_numpy(), channel.key
        )
        if not sure:
            self.doubts.append(
                f"{channel.title!r} may be a counter or the energy of each interval; "
                "give --kind counter or --kind energy"
            )
        return "counter" if is_counter else "energy"

    def _stated_unit(self, channel: Channel) -> Unit | None:
        if given := self.table.hints.unit:
            return unit_named(given)
        if channel.unit is None and self.layout.unit_is_a_guess:
            self.doubts.append(
                f"the file gives no unit, and {self.layout.unit} is a guess; give --unit"
            )
        return channel.unit or (unit_named(self.layout.unit) if self.layout.unit else None)

    def _assumed_unit(self, channel: Channel, kind: str) -> Unit:
        if kind == "counter" and self.layout.on_change:
            self.repairs.append("the history gives no unit, so the counter is taken as kWh")
            return UNITS["kwh"]
        raise InputError(
            f"{self.table.origin}: {channel.title!r} gives no unit; "
            "say it with --unit W, kW, Wh, kWh or MWh"
        )

    def _price_unit(self, prices: pd.Series, stated: str) -> Unit:
        per_kwh, currency = prices.abs().quantile(0.95) < 3, stated or self.currency
        unit = UNITS["/kwh" if per_kwh else "/mwh"]
        guess = f"the file gives no unit, and by their size the prices are {unit.label(currency)}"
        if per_kwh or currency == "EUR":
            self.repairs.append(guess)
        else:  # A kWh can cost as many crowns as a MWh costs euros.
            self.doubts.append(f"{guess}, but may be per kWh or in cents; give --unit")
        return unit

    def _check(self, channel: Channel, unit: Unit) -> None:
        where = f"{self.table.origin}: {channel.title!r} is in {unit.label(self.currency)}"
        if unit.currency not in ("", self.currency):
            self.doubts.append(
                f"the prices are in {unit.currency}, but tariff.currency is {self.currency}, and "
                "nothing is converted; change that setting, or convert the file"
            )
        if unit.measures in ("voltage", "current"):
            raise InputError(f"{where}; name one voltage and one current with --column")
        if self.is_price and unit.measures != "price":
            raise InputError(f"{where}, which is no price; name the prices with --column")
        said = self.table.hints.kind
        if (
            said
            and unit.measures in ("power", "energy")
            and (said == "power") != (unit.measures == "power")
        ):
            raise InputError(f"{where}, which does not fit --kind {said}; see --unit")
        self.measures, self.is_price = unit.measures, unit.measures == "price"
        self.stated_currency = unit.currency

    def _note(self, **facts: str) -> None:
        for fact, value in facts.items():
            self.facts.setdefault(fact, []).append(value)


def _swings(columns: dict[str, list[Hours]]) -> pd.DataFrame | None:
    """Those of each column that adds up some parts, if any part is finer than hours."""
    found = [
        swings_from(rates, name)
        for name, parts in columns.items()
        for part in parts
        if (rates := part.quarter_rates) is not None
    ]
    table = reduce(partial(pd.DataFrame.add, fill_value=0), found) if found else pd.DataFrame()
    return None if table.empty else table


def _is_one_hour_a_year(time_ms: pd.Series) -> bool:
    """Whether these times could be those that the clock repeats in autumn."""
    hours = np.unique(time_ms // HOUR_MS)
    return bool((np.diff(hours) > 300 * 24).all())


def _has_a_longer_step(rows: pd.DataFrame) -> bool:
    """Whether only every so many rows are filled, as by hours in a table of quarters."""
    filled = rows["value"].notna().to_numpy()
    if not 8 <= filled.sum() <= len(filled) / 2 + 1:
        return False
    time = rows["ms"].to_numpy()
    step = hourly.usual_step_ms(time[filled])
    regular = (np.diff(time[filled]) == step).mean() > 0.9 and (
        np.diff(np.flatnonzero(filled)) > 1
    ).all()
    return bool(regular) and step <= HOUR_MS


def _zero_idle_tariffs(values: dict[Channel, list[pd.Series]]) -> None:
    """Columns that take turns, like two tariffs, leave a cell empty for zero."""
    for number, columns in enumerate(zip(*values.values(), strict=True)):
        filled = np.sum([column.notna().to_numpy() for column in columns], axis=0)
        if len(columns) <= 8 and (filled == len(columns)).mean() < 0.01:
            for pieces in values.values():
                pieces[number] = pieces[number].mask(pieces[number].isna() & (filled > 0), 0.0)


def _in_words(ms: int) -> str:
    seconds = round(ms / 1000)
    return f"{seconds} s" if seconds < 60 else f"{seconds / 60:.3g} min"
