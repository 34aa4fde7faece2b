"""`hofje bills`: settle measured months, and keep what was settled."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from hofje.features.errors import InputError
from hofje.pipelines.bills.ledger import COLUMNS, Ledger, charging_of, ledger_of
from hofje.pipelines.bills.measured import Measured
from hofje.pipelines.bills.members import Register
from hofje.pipelines.bills.pages import summary, write_bills
from hofje.pipelines.closed_loop.detail import cars_detail
from hofje.pipelines.project import layout
from hofje.pipelines.project.records import read_record, write_record, write_table
from hofje.pipelines.report.terminal import console, printable
from hofje.pipelines.settings import Settings

_SETTLED = "settled.json"
_MOST_NAMED = 5


def settle(
    settings: Settings,
    out: Path,
    month: str | None = None,
    invoice_eur: float | None = None,
    again: bool = False,
) -> None:
    """Write a folder for one month, or for each that is measured, and `bills.csv` for them all.

    A month that was settled stays as it is, unless it is to be settled `again`. Either way, any
    difference is told.
    """
    if month is not None and not re.fullmatch(r"2[01]\d\d-(0[1-9]|1[0-2])", month):
        raise InputError(f"--month {month}: write it as YYYY-MM, such as 2027-01")
    if month is None and (invoice_eur is not None or again):
        raise InputError("--invoice and --again are for one --month")
    if invoice_eur is not None and not abs(invoice_eur) < 1e9:
        raise InputError(f"--invoice {invoice_eur}: is no amount of money")
    measured = Measured.of(settings)
    out.mkdir(parents=True, exist_ok=True)
    (out / ".gitignore").write_text("# Members' use is private.\n*\n", encoding="utf-8")
    for name in [month] if month else measured.months:
        try:
            _settle(measured, name, out / name, invoice_eur, again)
        except InputError as error:
            if month or not str(error).startswith(f"{name}: "):
                raise
            console.print(f"{printable(str(error))}, so it is not settled.")
    rows = [row for file in sorted(out.glob(f"*/{_SETTLED}")) for row in read_record(file)["bills"]]
    if not rows:
        raise InputError("No whole month is measured yet.")
    write_table(pd.DataFrame(rows, columns=list(COLUMNS)), out / "bills.csv")
    console.print(f"Bills: {out.resolve()}")


def _settle(
    measured: Measured, name: str, folder: Path, invoice_eur: float | None, again: bool
) -> None:
    settings, record = measured.settings, folder / _SETTLED
    before = read_record(record) if record.exists() else None
    if invoice_eur is None and before is not None:
        invoice_eur = before["invoice_eur"]
    month, slack_kwh, note = measured.month(name, invoice_eur)
    if not measured.meters.demand[month.period.time[0] : month.period.time[-1]].count().any():
        raise InputError(f"{name}: no member's meter has a reading")
    # Generated sessions are nobody's real use.
    with_file = [load for load in settings.flexible if load.file]
    real = settings.model_copy(update={"flexible": with_file})
    drivers = cars_detail(real, measured.time_of(name), [layout.DATA], may_move=False).drivers
    register = Register(settings, measured.meters, set(drivers))
    ledger = ledger_of(settings, register, [(month, charging_of(drivers, month.period), slack_kwh)])
    if before is not None:
        if not (changes := _changes(before, ledger)):
            console.print(f"{name} was settled, and nothing has changed.")
            return
        if not again:
            console.print(
                f"{name} was settled, and stays so. It would now differ: {changes}. "
                f"To settle it anew: hofje bills --month {name} --again"
            )
            return
        number = len(list(folder.glob("replaced-*.json"))) + 1
        write_record(folder / f"replaced-{number}.json", before)
        note += f" This replaces an earlier settlement: {changes}."
    basis = "This rests on the grid meter, under the tariff."
    if invoice_eur is not None:
        own = month.charges_eur["bill_eur"].sum()
        basis = (
            f"The total is the supplier's invoice; the grid meter and the tariff give {own:,.2f}."
        )
    write_bills(ledger, settings, folder, ["measured"], f"{basis} {note}".strip())
    bills = ledger.rows[list(COLUMNS)].round(3).to_dict("records")
    write_record(record, {"invoice_eur": invoice_eur, "bills": bills})
    console.print(printable(f"{name}: {summary(ledger, settings)} {note}".strip()))


def _changes(before: dict[str, Any], ledger: Ledger) -> str:
    """Each member's cost that would differ, in words; empty if none would."""
    old = {row["member"]: row["cost_eur"] for row in before["bills"]}
    new = dict(zip(ledger.rows["member"], ledger.rows["cost_eur"], strict=True))
    moved = [n for n in old | new if abs(old.get(n, 0) - new.get(n, 0)) > 0.004]
    named = [f"{printable(n)} from {old.get(n, 0):,.2f} to {new.get(n, 0):,.2f}" for n in moved]
    more = f", and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    return ", ".join(named[:_MOST_NAMED]) + more
