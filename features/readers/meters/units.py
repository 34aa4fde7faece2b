"""Units of energy, power and price, and finding them in a column's title."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from hofje.features.errors import InputError
from hofje.features.readers.tables.header import words_of


@dataclass(frozen=True)
class Unit:
    """A unit, and its factor to kWh, kW, V, A or a price per kWh."""

    name: str
    measures: Literal["energy", "power", "voltage", "current", "price", "shape"]
    factor: float = 1.0
    currency: str = ""
    """That of a price, if it is stated: an ISO code, or `kr` or `$`."""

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
ABOUT_A_EURO = {
    **dict.fromkeys(("EUR", "AUD", "CAD", "CHF", "GBP", "NZD", "USD"), 1),
    **{"PLN": 4, "RON": 5, "DKK": 7, "NOK": 11, "SEK": 11, "ZAR": 20, "CZK": 25, "HUF": 400},
}
"""The currencies that are known in a title, roughly. This judges sizes, and converts nothing."""
_SHARED_SIGNS = {"kr": ("DKK", "NOK", "SEK", "ISK"), "$": ("USD", "AUD", "CAD", "NZD")}
_SIGNS = {"euro": "EUR", "euros": "EUR", "zł": "PLN", "kč": "CZK", "pence": "GBP", "rp": "CHF"}
_SIGNS |= dict.fromkeys(("kr", "øre", "öre"), "kr")
_CODES = "|".join(ABOUT_A_EURO).lower()
_CURRENCY = rf"(?:(?<![a-z])|(?<=price)|(?<=pris))({_CODES}|{'|'.join(_SIGNS)})(?![a-z])"
_MONEY = (
    rf"(?:(?<![a-z])eur(?:os?)?(?![a-z])|\b(?:{_CODES}|zł|kč)\W*(?:per )?[km] ?wh|"
    r"[€£$]|\bkr\b|price|prijs|preis|prix|pris\b)"
)
_CENTS = r"\b(?:ct|cents?|[oøö]re|pence|rp|[cp](?= ?/ ?kwh))\b"
# In this order: a price per kWh is no energy, and W/m² no power.
_SPELLINGS = (
    (rf"{_CENTS}.*\bkwh\b", "ct/kwh"),
    (rf"(?={_MONEY}).*\bm ?whe?\b", "/mwh"),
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
                return _in_currency(UNITS.get(name), title)
    return None


def currency_in(title: str) -> str:
    """The currency in "SpotPriceDKK", "Price (€)" or "øre/kWh"; empty if there is none."""
    found = [
        _SIGNS.get(word, word.upper())
        for word in re.findall(_CURRENCY, _with_codes(words_of(title)))
    ]
    return min(found, key=lambda name: name in _SHARED_SIGNS, default="$" * ("$" in title))


def is_currency(stated: str, code: str) -> bool:
    """Whether what a file states, which may be nothing or only `kr`, can be this ISO code."""
    return stated in ("", code) or code in _SHARED_SIGNS.get(stated, ())


def _in_currency(unit: Unit | None, title: str) -> Unit | None:
    is_price = unit is not None and unit.measures == "price"
    return replace(unit, currency=currency_in(title)) if unit and is_price else unit


def _with_codes(text: str) -> str:
    return text.lower().replace("€", " eur ").replace("£", " gbp ")
