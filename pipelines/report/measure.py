"""Amounts of a site's objective, and of its money, as a person would say them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from hofje.control.simulation.metrics import reduction_pct
from hofje.control.simulation.objective import Objective, is_negligible, metric_of, stated_metric_of

_NAMES = {"cost": "Cost", "unserved": "Unserved", "import": "Import"}


def currency_sign(currency: str) -> str:
    return "€" if currency == "EUR" else currency


def money(amount: float, currency: str) -> str:
    """Such as €217 or NOK 4.50. It has no sign: the sentence says who pays."""
    figure = _figure(abs(amount), small_decimals=2)
    return f"€{figure}" if currency == "EUR" else f"{currency} {figure}"


def span_of(hours: int) -> str:
    """Such as "a year" or "in 60 days"."""
    if round(hours / 24) in (365, 366):
        return "a year"
    return f"in {counted(round(hours / 24), 'day') if hours >= 48 else counted(hours, 'hour')}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Measure:
    """The objective of a site, with its unit. Less of it is better."""

    objective: Objective
    currency: str

    @classmethod
    def of(cls, metrics: Mapping[str, Any]) -> Self:
        return cls(metrics["objective"]["quantity"], metrics["objective"]["currency"])

    @property
    def is_cost(self) -> bool:
        return self.objective == "cost"

    @property
    def key(self) -> str:
        """Of what the plan minimises."""
        return metric_of(self.objective)

    @property
    def stated_key(self) -> str:
        """Of what is stated: the same without any penalty."""
        return stated_metric_of(self.objective)

    @property
    def unit(self) -> str:
        return currency_sign(self.currency) if self.is_cost else "kWh"

    @property
    def name(self) -> str:
        return _NAMES[self.objective]

    @property
    def heading(self) -> str:
        return f"{self.name}, {self.unit}"

    def amount(self, value: float) -> str:
        """With its unit, and without a sign."""
        return money(value, self.currency) if self.is_cost else f"{_figure(abs(value), 1)} kWh"

    def total(self, value: float) -> str:
        """An amount that may be an income."""
        return self.amount(value) + (" earned" if self.is_cost and value < 0 else "")

    def change(self, baseline: float, value: float) -> str:
        """How a value stands to the baseline: in %, unless that is of an income or of nothing."""
        if is_negligible(baseline - value, baseline):
            return "the same"
        if value < 0 or is_negligible(baseline, value) or baseline < 0:
            return f"{self.amount(baseline - value)} {'better' if value < baseline else 'worse'}"
        pct = abs(reduction_pct(value, baseline))
        return f"{pct:.1f} % {'less' if value < baseline else 'more'}"


def _figure(size: float, small_decimals: int) -> str:
    if size >= 100 or size == 0:
        return f"{size:,.0f}"
    return f"{size:.{3 if size < 0.1 else 2 if size < 1 else small_decimals}f}"
