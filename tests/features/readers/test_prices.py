"""One price for each time: choosing it, its currency, its zone and its size."""

import pytest

from hofje.features.errors import InputError
from support import column

WIDE = column("SE3 Price (EUR/MWh),SE4 Price (EUR/MWh)", ["40,70", "60,90"] * 3)
LONG = "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR\n" + "\n".join(
    f"2024-07-20 {h:02}:00;2024-07-20 {h + 2:02}:00;{zone};{7.5 * eur};{eur}"
    for h in range(6)
    for zone, eur in (("DK1", 40 + 20 * (h % 2)), ("DK2", 80))
)
AUCTIONS = "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh)\n" + "\n".join(
    f"20/01/2024 {h:02}:00 - 20/01/2024 {h + 1:02}:00,BZN|AT,Sequence {number},{eur}"
    for h in range(6)
    for number, eur in ((2, 99), (1, 40 + 20 * (h % 2)))
)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (WIDE, {"price_zone": "SE3"}),
        (WIDE, {"price_zone": "SE4", "columns": ("SE3",)}),
        (WIDE, {"price_zone": "SE3", "columns": ("SE*",)}),
        (LONG, {"price_zone": "DK1"}),
        (LONG, {"price_zone": "DK2", "columns": ("DK1",)}),
        (LONG, {"price_zone": "DK1", "columns": ("SpotPriceEUR",)}),
        (LONG, {"price_zone": "DK2", "columns": ("DK1", "SpotPriceEUR")}),
        (column("System price,NO2", ["99,40", "99,60"] * 3), {"price_zone": "NO2"}),
        (AUCTIONS, {}),
    ],
)
def test_one_of_several_prices_is_chosen(read, text, options):
    reading = read(text, "prices", **options)
    assert reading.hourly["eur_per_kwh"].tolist() == pytest.approx([0.04, 0.06] * 3)
    assert (reading.hourly.index[0].hour, reading.doubts) == (0, [])


@pytest.mark.parametrize(
    ("text", "use", "options"),
    [
        (WIDE, "prices", {"price_zone": "NL"}),
        (WIDE, None, {}),
        (WIDE, "prices", {"columns": ("SE3", "SE4"), "price_zone": "SE3"}),
        (LONG, "prices", {}),
        (column("NO1,NO2", ["40,70"] * 6), None, {"unit": "EUR/MWh"}),
        (column("used_kwh,price_eur_per_kwh", ["2,0.2"] * 6), None, {"columns": ("*",)}),
        (column("soc_1,soc_2", ["40,70"] * 6), None, {"unit": "kWh"}),
    ],
)
def test_only_energy_adds_up(read, text, use, options):
    with pytest.raises(InputError, match="only energy adds up; name one of them with --column"):
        read(text, use, **options)


@pytest.mark.parametrize(
    ("title", "value", "code"),
    [
        ("SpotPriceSEK", "0.5", "SEK"),
        ("pricenok", "0.5", "NOK"),
        ("Price (DKK)", "0.5", "DKK"),
        ("Pris (øre/kWh)", "50", "NOK"),
        ("Pris (kr/MWh)", "500", "SEK"),
        ("Price ($/MWh)", "500", "USD"),
        ("price,currency", "0.5,DKK", "DKK"),
        ("price,enhet", "500,NOK/MWh", "NOK"),
    ],
)
def test_a_currency_is_found_wherever_it_stands(read, title, value, code):
    text = column(title, [value] * 6)
    assert "but tariff.currency is EUR" in read(text, "prices").doubts[0]
    at_home = read(text, "prices", currency=code)
    assert (at_home.summary()["mean_eur_per_kwh"], at_home.doubts) == (0.5, [])


@pytest.mark.parametrize("title", ["StartUTC", "UTCStart", "timeutc"])
def test_a_zone_may_be_joined_to_a_title(read, title):
    reading = read(f"{title},price\n2024-07-20 10:00,50\n2024-07-20 11:00,60")
    assert reading.summary()["start"] == "2024-07-20T10:00:00Z"


@pytest.mark.parametrize(
    ("title", "value", "words"),
    [("EUR/MWh", 0.08, "probably prices per kWh"), ("EUR/kWh", 8, "probably cents")],
)
def test_prices_of_an_impossible_size_are_a_doubt(read, title, value, words):
    text = column(f"price ({title})", [value] * 6)
    assert read(text).doubts[0].endswith("; give --unit")
    (doubt,) = read(text, unit=title).doubts
    assert words in doubt
    assert "--unit" not in doubt


def test_hours_as_ranges_under_a_heading_with_the_unit(read):
    """On the day that the clock skips an hour, that hour has an empty row."""
    rows = [f"31-03-2024;{h:02} - {(h + 1) % 24:02};{'' if h == 2 else 100 + h}" for h in range(24)]
    reading = read("\n".join(["Prices in DKK/MWh;;", ";Hours;DK2", *rows]), currency="DKK")
    prices = reading.hourly["eur_per_kwh"]
    assert (prices.iloc[:3].tolist(), len(prices)) == (pytest.approx([0.1, 0.101, 0.103]), 23)
    assert (reading.summary()["start"], reading.doubts) == ("2024-03-30T23:00:00Z", [])
