"""The controllers side by side, for the terminal and for the page."""

from collections.abc import Mapping
from typing import Any

from hofje.pipelines.report import sentences
from hofje.pipelines.report.measure import Measure, currency_sign
from hofje.pipelines.report.terminal import console, print_table, printable

# Key, label, decimals, and whether the terminal shows it too.
_Row = tuple[str, str, int, bool]
_BILL: tuple[_Row, ...] = (
    ("energy_charge_eur", "Energy, {}", 2, True),
    ("peak_charge_eur", "Peak charge, {}", 2, True),
    ("fixed_fee_eur", "Fixed fee, {}", 2, True),
    ("bill_eur", "Bill, {}", 2, True),
    ("wear_eur", "Battery wear, {}", 2, True),
)
_ROWS: tuple[_Row, ...] = (
    ("import_kwh", "Import, kWh", 1, True),
    ("unserved_kwh", "Unserved, kWh", 1, True),
    ("peak_import_kw", "Peak import, kW", 1, True),
    ("connected_hours", "Connected hours", 0, True),
    ("import_hours", "Hours with import", 0, False),
    ("restricted_hours_pct", "Restricted hours, %", 1, True),
    ("longest_spell_hours", "Longest spell, hours", 0, False),
    ("longest_spell_days", "Most days in a row", 0, True),
    ("worst_week_hours", "Worst week, hours", 0, True),
    ("top_level_hours", "Hours at the top level", 0, False),
    ("mean_restricted_level", "Mean level when restricted", 1, False),
    ("level_changes", "Changes of level", 0, False),
    ("export_kwh", "Export, kWh", 0, False),
    ("curtailed_kwh", "Curtailed, kWh", 0, False),
    ("loss_kwh", "Battery losses, kWh", 0, False),
    ("overrides", "Unplanned connections", 0, False),
    ("fallbacks", "Solver fallbacks", 0, True),
)
_ALWAYS = ("restricted_hours_pct", "fallbacks")
_FINDINGS = (
    sentences.gain_split,
    sentences.emptier_battery,
    sentences.restrictions_worth,
    sentences.short_limits,
    sentences.unserved,
    sentences.cold_winter,
)
_ALWAYS_SAID = (sentences.hindsight, sentences.resolution)


def controller_rows(metrics: Mapping[str, Any], brief: bool = False) -> list[list[str]]:
    """A label and a figure for each controller: the objective first, and no row of only zeros."""
    measure, control = Measure.of(metrics), metrics["control"]
    values = [figures[measure.key] for figures in control.values()]
    baseline, heading = control["none"][measure.key], measure.heading
    if measure.is_cost and min(values) < 0:
        heading += " (below 0: income)"
    elif measure.objective == "import" and any(m["unserved_kwh"] for m in control.values()):
        heading = "Import and unserved, kWh"
    changes = [
        "" if name == "none" else measure.change(baseline, value)
        for name, value in zip(control, values, strict=True)
    ]
    rows = [[heading, *(f"{value:z,.{2 if measure.is_cost else 1}f}" for value in values)]]
    if len(control) > 1:
        rows.append(["Against none", *changes])
    shares = metrics["objective"]["share_of_bound_pct"]
    if shares["none"] is not None:
        shown = (f"{share:z.0f}" if share > -0.5 else "no gain" for share in shares.values())
        rows.append(["Share of the possible gain, %", *shown])
    others = _rows(metrics, (_bill(metrics) if brief else _BILL[-1:]) + _ROWS, brief)
    return rows + [row for row in others if row[0] != heading]


def bill_rows(metrics: Mapping[str, Any]) -> list[list[str]]:
    """The parts of each controller's bill; nothing where the bill has only one."""
    return _rows(metrics, tuple(row for row in _bill(metrics) if row[0] != "wear_eur"), False)


def print_summary(metrics: dict[str, Any], headline: str) -> None:
    """Print a heading, the table, and the findings in words."""
    console.print(f"\n{headline}\n")
    print_table(["", *metrics["control"]], controller_rows(metrics, brief=True))
    for finding in (*(_FINDINGS if "mpc" in metrics["control"] else ()), *_ALWAYS_SAID):
        if text := finding(metrics):
            console.print(text)
    for note in metrics.get("notes", ()):
        console.print(printable(note))


def _bill(metrics: Mapping[str, Any]) -> tuple[_Row, ...]:
    monthly = ("peak_charge_eur", "fixed_fee_eur")
    has_parts = any(m.get(key) for m in metrics["control"].values() for key in monthly)
    return _BILL if has_parts and Measure.of(metrics).is_cost else _BILL[-1:]


def _rows(metrics: Mapping[str, Any], rows: tuple[_Row, ...], brief: bool) -> list[list[str]]:
    sign, control = currency_sign(metrics["objective"]["currency"]), metrics["control"].values()
    return [
        [label.format(sign), *(f"{figures[key]:z,.{decimals}f}" for figures in control)]
        for key, label, decimals, in_brief in rows
        if (in_brief or not brief) and (key in _ALWAYS or any(m.get(key) for m in control))
    ]
