"""The controllers side by side, for the terminal and for the page."""

from collections.abc import Iterable, Mapping
from typing import Any

from hofje.control.simulation.objective import is_negligible
from hofje.control.simulation.tightness import SERVED_KWH, fair_baseline
from hofje.pipelines.report import holding, sentences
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
_MAIN: tuple[_Row, ...] = (
    ("import_kwh", "Import, kWh", 1, True),
    ("unserved_kwh", "Unserved, kWh", 1, True),
    ("unserved_hours", "Hours with unserved energy", 0, True),
    ("peak_import_kw", "Peak import, kW", 1, True),
    ("restricted_hours_pct", "Restricted hours, %", 1, True),
)
_ROWS: tuple[_Row, ...] = (
    ("connected_hours", "Connected hours", 0, True),
    ("import_hours", "Hours with import", 0, False),
    ("longest_spell_hours", "Longest spell, hours", 0, False),
    ("longest_spell_days", "Most days in a row", 0, True),
    ("worst_week_hours", "Worst week, hours", 0, True),
    ("top_level_hours", "Hours at the top level", 0, False),
    ("mean_restricted_level", "Mean level when restricted", 1, False),
    ("level_changes", "Changes of level", 0, False),
    ("export_kwh", "Export, kWh", 0, False),
    ("curtailed_kwh", "Generation turned down, kWh", 0, False),
    ("loss_kwh", "Battery losses, kWh", 0, False),
    ("overrides", "Hours on the grid against the plan", 0, False),
    ("fallbacks", "Hours without a plan in time", 0, True),
)
_ALWAYS = ("restricted_hours_pct",)
_HOLDING = (holding.without_control, holding.room, holding.restrictions_needed, holding.cold_winter)
_FINDINGS = (
    sentences.simpler_is_better,
    sentences.gain_split,
    sentences.emptier_battery,
    sentences.restrictions_worth,
    sentences.short_limits,
    sentences.unserved,
)
_ALWAYS_SAID = (sentences.hindsight, holding.resolution)


def controller_rows(
    metrics: Mapping[str, Any], brief: bool = False, main: bool = False
) -> list[list[str]]:
    """A label and a figure for each controller: what is stated first, and no row of only zeros.

    `brief` keeps to what the terminal shows, and `main` to what a board needs.
    """
    measure, control, name = Measure.of(metrics), metrics["control"], fair_baseline(metrics)
    values = [figures[measure.stated_key] for figures in control.values()]
    baseline, heading = control[name][measure.stated_key], measure.heading
    if measure.is_cost:
        has_wear = any(figures["wear_eur"] for figures in control.values())
        heading = f"Bill{' and wear' * has_wear}, {measure.unit}" + " (below 0: income)" * (
            min(values) < 0
        )
    elif measure.objective == "import" and any(m["unserved_kwh"] for m in control.values()):
        heading = "Import and unserved, kWh"
    changes = [
        "" if other == name else measure.change(baseline, value)
        for other, value in zip(control, values, strict=True)
    ]
    rows = [[heading, *(f"{value:z,.{2 if measure.is_cost else 1}f}" for value in values)]]
    if len(control) > 1:
        rows.append([f"Against {sentences.NAMES[name].lower() if main else name}", *changes])
    most = sentences.possible_gain(metrics)
    if not main and most is not None and most > 0 and not is_negligible(most, baseline):
        shares = (100 * (baseline - value) / most for value in values)
        shown = (f"{share:z.0f}" if share > -0.5 else "no gain" for share in shares)
        rows.append(["Share of the possible gain, %", *shown])
    others = (_bill(metrics) if brief else _BILL[-1:]) + _MAIN + (() if main else _ROWS)
    return rows + [row for row in _rows(metrics, others, brief) if not heading.startswith(row[0])]


def with_controllers(metrics: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """The metrics of these controllers alone, in this order. They must hold the fair baseline."""
    control = {name: metrics["control"][name] for name in names}
    found = {**metrics, "control": control}
    if (connection := metrics.get("connection")) is not None:
        overloads = {name: connection["overload_kwh"][name] for name in control}
        found["connection"] = {**connection, "overload_kwh": overloads}
    return found


def step_rows(metrics: Mapping[str, Any]) -> list[list[str]]:
    """Headings, then from the fair baseline to Hofje each step's total and its gain.

    What goes unserved has a column where there is any, unless it is the total itself.
    """
    measure, gain = Measure.of(metrics), metrics["gain"]
    runs = {sentences.NAMES[gain["baseline"]]: metrics["control"][gain["baseline"]]}
    runs |= {sentences.step_name(name): step for name, step in gain["steps"].items()}
    decimals = 2 if measure.is_cost else 1
    rows = [["", measure.heading, f"Gain, {measure.unit}", "Unserved, kWh"]] + [
        [
            label,
            f"{run[measure.stated_key]:z,.{decimals}f}",
            f"{run['gain']:z,.{decimals}f}" if "gain" in run else "",
            f"{run['unserved_kwh']:,.1f}",
        ]
        for label, run in runs.items()
    ]
    any_unserved = any(run["unserved_kwh"] > SERVED_KWH for run in runs.values())
    return rows if any_unserved and measure.objective != "unserved" else [r[:-1] for r in rows]


def bill_rows(metrics: Mapping[str, Any]) -> list[list[str]]:
    """The parts of each controller's bill; nothing where the bill has only one."""
    return _rows(metrics, tuple(row for row in _bill(metrics) if row[0] != "wear_eur"), False)


def whole_answer(metrics: Mapping[str, Any]) -> str:
    """Whether the connection holds, if it is limited, and then what Hofje gains."""
    return "\n".join(filter(None, (holding.verdict(metrics), sentences.answer(metrics))))


def print_summary(metrics: dict[str, Any], headline: str) -> None:
    """Print a heading, the table, and the findings in words."""
    console.print(f"\n{headline}")
    if text := " ".join(filter(None, (finding(metrics) for finding in _HOLDING))):
        console.print(text)
    console.print()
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
