"""Units of energy, power and price, and finding them in a column's title."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from hofje.features.errors import InputError


@dataclass(frozen=True)
class Unit:
    """A unit, and its factor to kWh, kW, V, A or a price per kWh."""

    name: str
    measures: Literal["energy", "power", "voltage", "current", "price", "shape"]
    factor: float = 1.0
    currency: str = ""
    """The ISO code of a price, if it is stated."""

    def label(self, currency: str) -> str:
        """Its name, where a price that states no currency is in this one."""
        return (self.currency or currency) + self.name if self.name[0] == "/" else self.name


SHAPE = Unit("fraction", "shape")
"""A profile or a capacity factor: it gets its size from the site."""

UNITS = {
    unit.name.lower(): unit
    for unit in (
        Unit("/MWh", "price", 1e-3),
        Unit("ct/kWh", "price", 1e-2),
        Unit("/kWh", "price"),
        Unit("MWh", "energy", 1e3),
        Unit("kWh", "energy"),
        Unit("Wh", "energy", 1e-3),
        Unit("MW", "power", 1e3),
        Unit("kW", "power"),
        Unit("W", "power", 1e-3),
        Unit("V", "voltage"),
        Unit("mA", "current", 1e-3),
        Unit("A", "current"),
        SHAPE,
    )
}
_CODES = "aud|cad|chf|czk|dkk|gbp|huf|nok|nzd|pln|ron|sek|usd|zar"
_CURRENCY = rf"(?<![a-z])(eur)(?:os?)?(?![a-z])|\b({_CODES})\W*(?:per )?[km] ?wh"
_MONEY = rf"(?:{_CURRENCY}|[€£$]|\bkr\b|price|prijs|preis|prix|pris\b)"
_CENTS = r"\b(?:ct|cents?|[oøö]re|pence|rp|[cp](?= ?/ ?kwh))\b"
# In this order: a price per kWh is no energy, and W/m² no power.
_SPELLINGS = (
    (rf"{_CENTS}.*\bkwh\b", "ct/kwh"),
    (rf"(?={_MONEY}).*\bm ?wh\b", "/mwh"),
    (rf"(?={_MONEY}).*\bk ?wh\b", "/kwh"),
    (r"wh? ?(?:/ ?)?(?:m2|m²|kwp)", ""),
    (r"\b(?:k ?w ?h|kilowatt ?(?:hours?|uur))\b", "kwh"),
    (r"\bm w ?h\b", "mwh"),
    (r"\b(?:wh|watt ?(?:hours?|uur))\b", "wh"),
    (r"\bmwh\b", "mwh"),
    (r"\b(?:k ?w|kilowatts?)\b", "kw"),
    (r"\b(?:w|watts?)\b", "w"),
    (r"\bmw\b", "mw"),
    (r"\bma\W*$", "ma"),
    (r"[(\[]v[)\]]|\bv$|volt|spanning|spannung", "v"),
    (r"[(\[]a[)\]]|\bcurrent(?: l?\d)?(?: a)?$|\bamp|stroom(?:sterkte| a$)|^i(?: a)?$", "a"),
)


def unit_named(name: str) -> Unit:
    """The unit of `--unit`."""
    text = _with_codes(name).replace(" ", "")
    if unit := UNITS.get(re.sub(_CENTS, "ct", text)):
        return unit
    if price := re.fullmatch(r"([a-z]{3})(/[km]wh)", text):
        return replace(UNITS[price[2]], currency=price[1].upper())
    names = ", ".join(unit.label("EUR") for unit in UNITS.values())
    raise InputError(f"--unit {name}: choose from {names}; any currency's code may replace EUR")


def unit_in_title(title: str) -> Unit | None:
    """The unit in "Import T1 kWh", "power_w", "energyWh" or "P [kW]". Brackets go first."""
    words = (
        re.sub(r"(?<=[a-z]{2})(?=(?:[kKM]Wh?|(?<![kKM])Wh?)$)", " ", title)
        .lower()
        .replace("_", " ")
    )
    bracketed = "" if re.search(_MONEY, words) else "".join(re.findall(r"[(\[][^)\]]*[)\]]", words))
    if re.fullmatch(r"[(\[]a[)\]]", bracketed) and (
        unit := unit_in_title(words.replace(bracketed, ""))
    ):
        return unit  # Beside another unit, (A) is a phase.
    for text in (bracketed, words):
        for pattern, name in _SPELLINGS:
            if re.search(pattern, text):
                return _in_currency(UNITS.get(name), words)
    return None


def _in_currency(unit: Unit | None, words: str) -> Unit | None:
    found = re.search(_CURRENCY, _with_codes(words))
    if unit is None or unit.measures != "price" or found is None:
        return unit
    return replace(unit, currency=(found[1] or found[2]).upper())


def _with_codes(text: str) -> str:
    return text.lower().replace("€", " eur ").replace("£", " gbp ")
