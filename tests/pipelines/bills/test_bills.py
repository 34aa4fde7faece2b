"""Members' bills, through `hofje simulate --members` and `hofje bills`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hofje.features.errors import InputError
from hofje.features.readers.meters.members import read_members
from hofje.pipelines.live.metering import measurements
from hofje.pipelines.live.metering.readings import Reading
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project import layout, pipeline
from hofje.pipelines.settings import load_settings
from support import case_of, column, hours, series_table, sets, tables_of

FLAT = ("site.timezone=UTC", "battery.capacity_kwh=0", "tariff.import_eur_per_kwh=0.25")
START = "2023-01-30T00:00Z"


def write(name, time, **columns):
    pd.DataFrame(columns, time.rename("time")).to_csv(name)
    return name


@pytest.fixture
def shared(hofje):
    """Four days of 4 kW without sun, two in January and two in February."""

    def run(members, *overrides, status=0):
        series_table(case_of(0, np.full(96, 4), start=START)).to_csv("series.csv", index=False)
        write("members.csv", hours(96, START), **members)
        options = ("--members", "members.csv", "--controller", "none", *sets(FLAT + overrides))
        printed = hofje("simulate", "series.csv", "--out", "out", *options, status=status)
        return (
            printed
            if status
            else pd.read_csv("out/bills.csv").set_index(["member", "month"]).sort_index()
        )

    return run


def test_each_month_adds_up_and_common_use_is_shown(shared):
    bills = shared({"anna_kwh": 1, "ben_kwh": 2})
    assert list(bills.columns[:3]) == ["demand_kwh", "cost_eur", "alone_eur"]
    assert bills.loc["anna", "2023-01"].iloc[:3].tolist() == [48, 16, 12]
    assert (
        bills.groupby("month")[["cost_eur", "common_kwh"]].sum().values.tolist() == [[48, 48]] * 2
    )
    _, members, months = tables_of(Path("out/bills.html").read_text())
    assert members.loc["All members"].iloc[:4].tolist() == [288, 72, 96, -24]
    assert months["Common use, kWh"].tolist() == [48, 48]


def test_a_gap_is_estimated_marked_and_charged_to_its_member(shared):
    ben = np.where((np.arange(96) >= 10) & (np.arange(96) < 60), np.nan, 3)
    bills = shared({"anna_kwh": 1, "ben_kwh": ben})
    assert bills.loc["ben", "estimated_kwh"].tolist() == [3 * 38, 3 * 12]
    assert bills["cost_eur"].tolist() == [12, 12, 36, 36]
    assert "150.0 kWh of your use is estimated" in Path("out/statements/002-ben.html").read_text()


def test_a_meter_that_misses_a_month_keeps_its_size_beside_the_others(shared):
    bills = shared({"anna_kwh": 1, "ben_kwh": np.repeat([3, np.nan], 48)})
    assert bills.loc["ben", "estimated_kwh"].tolist() == [0, 3 * 48]
    assert bills["cost_eur"].tolist() == [12, 12, 36, 36]


def test_a_meter_that_is_never_read_is_not_zero(shared):
    bills = shared({"anna_kwh": 1, "ben_kwh": np.nan})
    assert bills.loc["ben", "estimated_kwh"].tolist() == [48, 48]


def test_a_move_with_several_meters_and_own_pv(shared):
    members = (
        "bills.members=[{name: old, meters: [no_1], until: 2023-02-01}, "
        "{name: new, meters: [no_1], since: 2023-02-02}, {name: ben, meters: [ben, shed]}]"
    )
    bills = shared({"no_1_kwh": 1, "ben_kwh": 2, "shed_kwh": 1, "ben_pv_kwh": 1}, members)
    february = bills.xs("2023-02", level="month")
    assert february["demand_kwh"].to_dict() == {"old": 24, "new": 24, "ben": 144}
    assert february["alone_eur"].to_dict() == {"old": 6, "new": 6, "ben": 24}
    assert ("new", "2023-01") not in bills.index


def test_a_drivers_sessions_are_that_members(shared):
    Path("cars.csv").write_text(
        "arrival,departure,kwh,max_kw,member\n2023-01-30T18:00Z,2023-01-31T07:00Z,20,7,ben\n"
    )
    loads = "flexible=[{name: cars, kind: sessions, file: cars.csv}]"
    january = shared({"anna_kwh": 2, "ben_kwh": 2}, loads).xs("2023-01", level="month")
    assert january["cost_eur"].tolist() == [24, 29]


@pytest.mark.parametrize(
    ("members", "override", "cause"),
    [
        ({"a_kwh": 3, "b_kwh": 2}, "bills.way=one_price", "add up to 240 kWh, but the whole site"),
        ({"a_kwh": 1}, "bills.members=[{name: x, meters: [b]}]", "members.0.meters: members.csv"),
        ({"a_kwh": 1}, "bills.members=[{name: x, meters: [a]}, {name: a}]", "on the same day"),
        ({"a": 1}, "bills.way=one_price", "'a' gives no unit"),
        ({"a_kwh": -1}, "bills.way=one_price", "negative"),
    ],
)
def test_bad_members_are_refused_before_anything_is_written(shared, members, override, cause):
    assert cause in shared(members, override, status=2)
    assert not Path("out").exists()


def test_names_stay_text_and_a_statement_names_nobody_else(shared):
    names = ["=1+1", "../<b>x</b>", "../<b>X</b>", "zoë"]
    bills = shared(
        {f"{name}_kwh": kwh for name, kwh in zip(names, (0.5, 0.7, 0.9, 1.9), strict=True)},
        "bills.members=[{name: zoë, language: nl}]",
    )
    assert "'=1+1" in bills.index
    pages = {page.name: page.read_text() for page in Path("out/statements").iterdir()}
    assert len(pages) == 4
    assert "<b>" not in "".join(pages.values()) + Path("out/bills.html").read_text()
    assert "zoë betaalt €\N{NO-BREAK SPACE}45,60 voor 182 kWh." in pages["001-zo.html"]
    assert [name for name, page in pages.items() if "zoë" in page] == ["001-zo.html"]


def test_members_in_other_units_and_with_a_repeated_row(tmp_path):
    lines = column("Anna (W)", [400, 800, 1200], "15min").splitlines()
    (file := tmp_path / "m.csv").write_text("\n".join([*lines, lines[-1]]))
    assert read_members(file, "UTC")["Anna"].tolist() == pytest.approx([0.1, 0.2, 0.3])
    file.write_text("\n".join([*lines, lines[-1] + "0"]))
    with pytest.raises(InputError, match="comes twice"):
        read_members(file, "UTC")


def test_a_plain_file_reads_as_any_other(tmp_path):
    kwh = np.random.default_rng(0).random((50, 3)).round(3)
    kwh[5:9, 1] = np.nan
    table = pd.DataFrame(kwh, hours(50).rename("time"), ["李_kwh", "王_kwh", "c_wh"])
    table.to_csv(tmp_path / "plain.csv")
    table.assign(remark="checked").to_csv(tmp_path / "other.csv", sep=";", decimal=",")
    table.to_csv(tmp_path / "utc.csv", date_format="%Y-%m-%dT%H:%M:%SZ")
    for name in ("plain.csv", "other.csv", "utc.csv"):
        read = read_members(tmp_path / name, "UTC")
        assert (list(read), read.index.equals(table.index)) == (["李", "王", "c"], True)
        np.testing.assert_allclose(read, kwh * [1, 1, 0.001])


def test_a_mistyped_year_among_the_members_is_refused(tmp_path):
    text = column("anna_kwh", [1, 2, 3]).replace("2024-01-20T02", "2094-01-20T02")
    (file := tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match="span more than 100 years"):
        read_members(file, "UTC")


FEBRUARY = hours(28 * 24 + 30, "2023-02-01T00:00Z")


@pytest.fixture
def bills(hofje, monkeypatch):
    monkeypatch.setattr(pipeline, "run_tool", lambda *_: Path(".dvc").mkdir(exist_ok=True))
    hofje("init", ".", "--offline", "--homes", 2)
    return lambda *options, **status: hofje("bills", *sets(FLAT), *options, **status)


def test_measured_months_are_settled_once(hofje, bills):
    def add(name, kwh, *options):
        file = write(f"{name}.csv", FEBRUARY, demand_kwh=kwh)
        hofje("add", file, "--as", "demand", "--part", name, *options)

    assert "has no grid meter" in bills(status=2)
    wave = np.resize([0.5, 1.5], len(FEBRUARY))
    hofje("add", write("grid.csv", FEBRUARY, import_kwh=3 * wave), "--as", "grid")
    add("anna", wave)
    add("ben", 2 * wave)
    printed = bills()
    assert "2023-02: 2 members share €504.00" in printed
    assert "2023-03: the grid meter lacks" in printed
    assert "nothing has changed" in bills()

    asked = ("--month", "2023-02", "--invoice", 600)
    assert "stays so. It would now differ: anna from 168.00 to 200.00" in bills(*asked)
    assert pd.read_csv("bills/bills.csv")["cost_eur"].tolist() == [168, 336]
    assert "replaces an earlier settlement" in bills(*asked, "--again")
    assert pd.read_csv("bills/bills.csv")["cost_eur"].tolist() == [200, 400]
    kept = json.loads(Path("bills/2023-02/replaced-1.json").read_text())
    assert (kept["format_version"], kept["bills"][0]["cost_eur"]) == (1, 168)
    assert "nothing has changed" in bills()
    assert "YYYY-MM" in bills("--month", "../x", status=2)


def test_a_live_sites_sources_are_its_members(bills):
    settings, time = load_settings(FLAT), hours(28 * 24 + 4, "2023-01-31T22:00Z")
    layout.LIVE_DATABASE.parent.mkdir(parents=True, exist_ok=True)
    store, readings = Store(layout.LIVE_DATABASE), []
    for i, now in enumerate(time):
        readings.append(Reading(time=now, import_counter_kwh=3.0 * i))
        readings.append(Reading(time=now, source="anna", demand_counter_kwh=1.0 * i))
        readings.append(Reading(time=now, source="ben", demand_counter_kwh=2.0 * i))
    store.add_samples([s for r in readings for s in r.samples(r.time, settings)])
    measurements.fold(store, settings, time[-1])
    store.close()
    bills("--month", "2023-02")
    assert pd.read_csv("bills/bills.csv")["cost_eur"].tolist() == [168, 336]
