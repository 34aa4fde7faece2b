"""A site whose money is not the euro."""

import json
import shutil
from datetime import date
from pathlib import Path

import pytest

from hofje.features.errors import InputError
from hofje.pipelines.live.hourly.feeds import internet_feeds
from hofje.pipelines.project import params_file
from hofje.pipelines.project.data.loading import day_ahead_prices
from hofje.pipelines.report.basis import tariff_terms
from hofje.pipelines.settings import PARAMS_FILE, load_settings
from support import ROOT, column, hours, sets

NOK = ["--set", "tariff.currency=NOK"]


def prices(title, size=1.0):
    Path("prices.csv").write_text(column(title, [0.5 * size, 0.7 * size] * 6), encoding="utf-8")
    return "prices.csv"


@pytest.mark.parametrize(
    ("title", "size", "options", "unit"),
    [
        ("spot_price", 1, [], "NOK/kWh"),
        ("Price per MWh", 1000, [], "NOK/MWh"),
        ("NOK/kWh", 1, [], "NOK/kWh"),
        ("Price (Nok/K Wh)", 1, [], "NOK/kWh"),
        ("nok_per_mwh", 1000, [], "NOK/MWh"),
        ("Strøm (kr/kWh)", 1, [], "NOK/kWh"),
        ("NO3 øre/kWh", 100, [], "ct/kWh"),
        ("Spotpris", 1000, ["--unit", "NOK/MWh"], "NOK/MWh"),
        ("Spotpris", 100, ["--unit", "øre/kWh"], "ct/kWh"),
    ],
)
def test_prices_are_shown_in_the_sites_currency(hofje, title, size, options, unit):
    said = hofje("inspect", prices(title, size), *options, *NOK)
    assert f"{unit}, as price" in said
    assert "0.6000 NOK/kWh" in said
    assert ("EUR" in said, "Doubt" in said) == (False, False)


@pytest.mark.parametrize(
    ("title", "size", "options", "doubt"),
    [
        ("Price (€/MWh)", 100, NOK, "in EUR, but tariff.currency is NOK"),
        ("Price (NOK/kWh)", 1, [], "in NOK, but tariff.currency is EUR"),
        ("price", 1, ["--unit", "sek/kwh", *NOK], "in SEK, but tariff.currency is NOK"),
        ("price", 6, NOK, "may be per kWh"),
    ],
)
def test_another_currency_or_an_unclear_size_is_a_doubt(hofje, title, size, options, doubt):
    (found,) = json.loads(hofje("inspect", prices(title, size), "--json", *options))["doubts"]
    assert doubt in found


def test_a_word_that_ends_in_eur_is_no_money(hofje):
    assert "kWh, as energy" in hofje("inspect", prices("Onduleur (kWh)"))


def test_fetched_euros_are_never_taken_for_crowns(hofje, server):
    for name in ("params.yaml", "dvc.yaml"):
        shutil.copy(ROOT / name, name)
    settings = [*server.settings, "tariff.currency=NOK", "tariff.kind=day_ahead"]
    cause = "are in EUR, but tariff.currency is NOK"
    assert cause in hofje("fetch", "prices", *sets(settings), status=2)
    with pytest.raises(InputError, match=cause):
        internet_feeds(load_settings(settings)).prices(date(2023, 1, 1), date(2023, 1, 2))
    assert server.requests == []
    assert cause in hofje("doctor", *sets(settings), status=1)

    days, time = (date(2023, 1, 1), date(2023, 1, 2)), hours(24, "2023-01-01T00:00Z")
    euros, _ = internet_feeds(load_settings(server.settings)).prices(*days)
    settings.append("services.exchange_rate=11.5")
    crowns, _ = internet_feeds(load_settings(settings)).prices(*days)
    assert crowns.tolist() == pytest.approx((11.5 * euros).tolist())
    hofje("fetch", "prices", "--start", "2023-01-01", "--end", "2023-01-31", *sets(settings))
    assert day_ahead_prices(load_settings(), time)[0] == pytest.approx(crowns[time].to_numpy())


def test_the_comments_in_the_settings_follow_the_currency(hofje):
    euros, crowns = load_settings(), load_settings(["tariff.currency=NOK"])
    PARAMS_FILE.write_text(params_file.render(euros), encoding="utf-8")
    params_file.update(PARAMS_FILE, crowns)
    for text in (PARAMS_FILE.read_text(encoding="utf-8"), params_file.render(crowns)):
        left = [line.split(":")[0].strip() for line in text.splitlines() if "EUR" in line]
        assert left in ([], ["currency"])
    params_file.update(PARAMS_FILE, euros)
    assert "NOK" not in PARAMS_FILE.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("tariff", "costs", "earns"),
    [
        (
            "kind: day_ahead",
            "the day-ahead price plus NOK 0.10, with 21 % VAT",
            "the day-ahead price",
        ),
        (
            "kind: day_ahead, tax_eur_per_kwh: 0, vat_pct: 0, feed_in_eur_per_kwh: 0",
            "the day-ahead price",
            "nothing",
        ),
        ("kind: fixed, feed_in_eur_per_kwh: -0.2", "NOK 0.30", "minus NOK 0.20"),
    ],
)
def test_the_tariff_in_words(tariff, costs, earns):
    settings = load_settings([f"tariff={{{tariff}, currency: NOK}}"], None)
    expected = f"A kWh of import costs {costs}. A kWh of export earns {earns}."
    assert tariff_terms(settings.tariff) == expected


def test_added_prices_say_which_taxes_come_on_top(hofje):
    for name in ("params.yaml", "dvc.yaml"):
        shutil.copy(ROOT / name, name)
    assert "plus NOK 0.10, with 21 % VAT" in hofje("add", prices("price"), "--as", "prices", *NOK)
