"""A ledger's files: `bills.csv`, the board's page, and a statement for each member."""

import re
import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from hofje.features.readers.files import write_whole
from hofje.pipelines.bills.ledger import COLUMNS, PART, WAYS, Ledger
from hofje.pipelines.bills.texts import TEXTS
from hofje.pipelines.project.records import write_table
from hofje.pipelines.report.basis import tariff_terms
from hofje.pipelines.report.measure import currency_sign
from hofje.pipelines.report.style import rendered
from hofje.pipelines.report.terminal import printable
from hofje.pipelines.settings import Settings

_BEST_HOURS = 3
_WAY_NAMES = {
    "stand_alone": "Alone, less the gain",
    "by_interval": "By the moment",
    "one_price": "One price",
}


def write_bills(
    ledger: Ledger, settings: Settings, folder: Path, kinds: Sequence[str], basis: str
) -> None:
    """Write `bills.csv`, `bills.html` and `statements/`.

    Args:
        ledger: of any number of months.
        settings: with the currency and the language.
        folder: earlier statements in it are removed.
        kinds: the keys of the texts that say what a statement rests on.
        basis: the same for the board, in English.
    """
    shutil.rmtree(folder / "statements", ignore_errors=True)
    (folder / "statements").mkdir(parents=True)
    rows = ledger.rows
    write_table(rows[list(COLUMNS)].round(3), folder / "bills.csv")
    totals = rows.drop(columns="month").groupby("member", sort=False).sum()
    months: dict[str, list[dict[str, object]]] = {}
    for row in rows[["member", "month", "days", "demand_kwh", "cost_eur", "alone_eur"]].to_dict(
        "records"
    ):
        months.setdefault(row["member"], []).append({str(k): v for k, v in row.items()})
    files, by_member = {}, totals.to_dict("index")
    for number, member in enumerate(ledger.members, start=1):
        language, own = member.language or settings.bills.language, by_member[member.name]
        savings = ledger.savings_eur[member.name]
        best = np.argsort(-savings, kind="stable")[:_BEST_HOURS]
        # The number keeps names apart that differ only in what a file name cannot hold.
        slug = re.sub("[^a-z0-9]+", "-", member.name.lower()).strip("-")[:40]
        files[member.name] = f"statements/{number:03}-{slug or 'member'}.html"
        page = rendered(
            "statement.html",
            language=language,
            say=TEXTS[language],
            name=printable(member.name),
            own=own,
            parts={str(k).removeprefix(PART): v for k, v in own.items() if str(k).startswith(PART)},
            hours=[(int(hour), savings[hour]) for hour in best if savings[hour] >= 0.005],
            months=months[member.name],
            kinds=kinds,
            number=partial(_number, language=language),
            eur=partial(_money, currency=settings.tariff.currency, language=language),
        )
        (folder / files[member.name]).write_text(page, encoding="utf-8")
    page = rendered(
        "bills.html",
        members={
            printable(str(name)): own | {"file": files[str(name)]}
            for name, own in by_member.items()
        },
        total=totals.sum(),
        months=ledger.months,
        ways={way: _WAY_NAMES[way] for way in WAYS},
        options=settings.bills,
        basis=f"{basis} {_terms(settings)}",
        sign=currency_sign(settings.tariff.currency),
        number=partial(_number, language="en"),
        eur=partial(_money, currency=settings.tariff.currency, language="en"),
    )
    write_whole(folder / "bills.html", page.encode())


def summary(ledger: Ledger, settings: Settings) -> str:
    """A sentence for the terminal."""
    eur, rows = partial(_money, currency=settings.tariff.currency, language="en"), ledger.rows
    text = (
        f"{len(ledger.members):,} members share {eur(rows['cost_eur'].sum())}; "
        f"alone they would pay {eur(rows['alone_eur'].sum())}. "
        f"Common use is {ledger.months['common_kwh'].sum():,.0f} kWh."
    )
    if count := rows.loc[rows["estimated_kwh"] > 0, "member"].nunique():
        text += f" For {count} of them, {rows['estimated_kwh'].sum():,.1f} kWh is estimated."
    return text


def _terms(settings: Settings) -> str:
    price = _money(settings.tariff.import_eur_per_kwh, settings.tariff.currency, "en")
    return tariff_terms(settings.tariff) or f"No tariff is set, so a kWh of import costs {price}."


def _number(value: float, decimals: int = 0, *, language: str) -> str:
    text = f"{value:z,.{decimals}f}"
    return text.translate(str.maketrans(",.", ".,")) if language == "nl" else text


def _money(amount: float, currency: str, language: str) -> str:
    sign = currency_sign(currency)
    gap = "" if sign == "€" and language == "en" else "\N{NO-BREAK SPACE}"
    return (
        f"{'-' if amount <= -0.005 else ''}{sign}{gap}{_number(abs(amount), 2, language=language)}"
    )
