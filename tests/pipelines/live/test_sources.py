"""Sources that stray, die or read wrongly, and what the operator can do about them."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from hofje.features.errors import InputError
from hofje.features.types import HOUR
from hofje.pipelines.live.checks import source_alerts
from hofje.pipelines.live.metering import intake, measurements, project_data
from hofje.pipelines.live.metering.corrections import Corrections
from hofje.pipelines.live.metering.inbox import Inbox
from hofje.pipelines.live.metering.readings import Reading
from hofje.pipelines.live.storage import alerts, sources
from hofje.pipelines.live.storage.samples import to_ms
from hofje.pipelines.live.storage.schema import MIGRATIONS
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project.data.loading import latest_data
from hofje.pipelines.settings import load_settings
from live_site import WRITER, LiveSite, client_of, exported

START = pd.Timestamp("2024-06-01T06:00Z")
GX = "N/c0ffee/system/0"


class Meters:
    """The store and its readings, without a controller. Each `hour` sends, then folds."""

    def __init__(self, folder, *overrides):
        self.settings = load_settings(["live.mqtt.victron_id=c0ffee", *overrides], None)
        self.store, self.now = Store(folder / "live.db"), START

    def post(self, minutes=0, **values):
        now = self.now + pd.Timedelta(minutes=minutes)
        intake.take(
            self.store, self.settings, now, lambda: Reading(**values).samples(now, self.settings)
        )

    def publish(self, topic, payload, minutes=0):
        now, inbox = self.now + pd.Timedelta(minutes=minutes), Inbox(self.settings)
        body = json.dumps(payload).encode()
        intake.take(self.store, self.settings, now, lambda: inbox.samples(topic, body, False, now))

    def hours(self, count, quantity="demand_kw", **kw):
        for _ in range(count):
            for source, value in kw.items():
                if source.startswith("gx_"):
                    self.publish(f"{GX}/{source[3:].replace('_', '/')}/Power", {"value": value})
                else:
                    self.post(source=source, **{quantity: value})
            self.now += HOUR
            measurements.fold(self.store, self.settings, self.now)

    def total(self, target="demand"):
        table = measurements.measured(self.store, self.settings, START, self.now)
        return [None if np.isnan(kwh) else round(kwh, 6) for kwh in table[f"{target}_kwh"]]

    @property
    def problems(self):
        return [
            text
            for text in source_alerts.find(self.store, self.settings, self.now).values()
            if text
        ]

    @property
    def operator(self):
        return Corrections(self.store, self.settings, self.now)

    def id_of(self, name):
        return next(source.id for source in sources.known(self.store) if source.name == name)


@pytest.fixture
def meters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Meters(tmp_path)


@pytest.mark.parametrize("after", [0, 5])
@pytest.mark.parametrize("topic", ["hofje/in/demand_kw", f"{GX}/Ac/Consumption/L1/Power"])
def test_the_example_of_the_docs_sent_once_changes_no_hour(meters, topic, after):
    for hour in range(12):
        meters.publish(topic, {"value": 2000} if topic.startswith(GX) else 2)
        if hour == after:
            meters.post(1, pv_kw=2.4, demand_kw=1.1, soc_pct=63)
        meters.hours(1)
        assert meters.total() == [2] * (hour + 1)
        assert len(meters.problems) == (after <= hour <= after + 1)


def test_a_named_source_that_keeps_reporting_counts_from_its_first_hour(meters):
    meters.hours(4, north=1)
    meters.hours(2, north=1, south=2)
    assert meters.total()[4:] == [1, 1]
    assert "'south' (demand_kw) is new" in meters.problems[0]
    meters.hours(1, north=1, south=2)
    assert meters.total() == [1] * 4 + [3] * 3
    assert "'south' (demand_kw) is new, and has been counted" in meters.problems[0]
    meters.operator.accept(meters.id_of("south"))
    assert (meters.total(), meters.problems) == ([1] * 4 + [3] * 3, [])


def test_a_stray_meter_leaves_all_its_hours_after_a_preview_and_that_can_be_undone(meters):
    meters.hours(4, north=1)
    meters.hours(4, north=1, stray=2)
    stray, too_high = meters.id_of("stray"), [1] * 4 + [3] * 4
    (change,) = meters.operator.preview(lambda operator: operator.remove(stray))
    assert (change["hours"], change["before_kwh"], change["after_kwh"]) == (4, 12, 4)
    assert (meters.total(), meters.operator.history()) == (too_high, [])

    meters.operator.strike(stray, START + 4 * HOUR, START + 6 * HOUR)
    assert meters.total() == [1] * 6 + [3] * 2
    meters.operator.remove(stray)
    meters.hours(1, north=1, stray=2)
    assert (meters.total(), meters.problems) == ([1] * 9, [])
    removal, strike = (one["id"] for one in meters.operator.history())
    with pytest.raises(InputError, match="later correction"):
        meters.operator.undo(strike)
    for number in (removal, strike):
        meters.operator.undo(number)
    assert meters.total() == [*too_high, 3]
    assert "is new" in meters.problems[0]


def test_a_factor_over_the_whole_past_is_shown_first_and_undone_to_the_dated_one(meters):
    meters.hours(6, north=2)
    north = meters.id_of("north")
    meters.operator.rescale(north, 0.5, START + 4 * HOUR)
    (change,) = meters.operator.preview(lambda operator: operator.rescale(north, 0.5, None))
    assert (change["hours"], change["first"]) == (4, "2024-06-01T06:00:00Z")
    meters.operator.rescale(north, 0.5, None)
    meters.operator.undo(meters.operator.history()[0]["id"])
    assert meters.total() == [2] * 4 + [1] * 2


def test_a_refusal_says_how_to_raise_that_sources_limit(meters):
    with pytest.raises(InputError, match=r"raise this source's limit.*/api/sources/1/limit"):
        meters.post(source="roof", pv_kw=40.0)
    meters.operator.limit(1, 50)
    meters.hours(3, "pv_kw", roof=40.0)
    assert meters.total("pv") == [40] * 3
    for source, kw in (("roof", 51.0), ("shed", 40.0)):
        with pytest.raises(InputError, match="implausible"):
            meters.post(source=source, pv_kw=kw)


def test_an_alert_names_the_silent_meter_alone_and_ends_when_that_is_back(meters):
    meters.hours(4, north=1, south=1, west=1)
    meters.hours(3, north=1, south=1)
    found = source_alerts.find(meters.store, meters.settings, meters.now)
    found["silent.demand"] = source_alerts.silence(meters.store, "demand", meters.now)
    assert found["silent.demand"].endswith("Nothing comes from 'west' (demand_kw).")
    alerts.update(meters.store, found, meters.now)
    assert all(source_alerts.after_silence(meters.store, meters.now).values())
    meters.post(10, source="west", demand_kw=1.0)
    ended = {"silent.demand": None, f"source.{meters.id_of('west')}": None}
    assert source_alerts.after_silence(meters.store, meters.now) == ended


def test_an_unnamed_latecomer_waits_for_the_operator(meters):
    meters.hours(4, north=1)
    meters.hours(4, north=1, **{"": 0.5})
    assert meters.total() == [1] * 8
    meters.operator.accept(meters.id_of(""))
    assert meters.total() == [1] * 4 + [1.5] * 4


def test_a_dead_meter_is_never_forgotten_until_it_is_retired(meters):
    meters.hours(4, north=1, south=2)
    meters.now += 40 * 24 * HOUR
    meters.hours(3, north=1)
    assert meters.total()[-3:] == [None] * 3
    assert "'south' (demand_kw) has had no value" in meters.problems[0]
    meters.operator.retire(meters.id_of("south"), None)
    assert (meters.total()[:4], meters.total()[-3:], meters.problems) == ([3] * 4, [1] * 3, [])


def test_a_small_source_that_turns_null_is_estimated_and_marked(meters):
    meters.hours(3, gx_Ac_Consumption_L1=950, gx_Dc_System=50, gx_Ac_Consumption_L2=None)
    meters.hours(3, gx_Ac_Consumption_L1=1900, gx_Dc_System=None, gx_Ac_Consumption_L2=None)
    assert meters.total() == [1, 1, 1, 2, 2, 2]
    assert [f"{GX}/Dc/System/Power" in problem for problem in meters.problems] == [True]

    project_data.export(meters.store, meters.settings, meters.now)
    stored = pd.read_parquet("data/own/demand/live-2024.parquet")
    assert stored["estimated_kwh"].tolist() == pytest.approx([0, 0, 0, 0.1, 0.1, 0.1])
    assert stored.attrs["notes"] == ["in 3 hours a small missing source is estimated"]


def test_an_inverter_that_turns_null_stops_there(meters):
    meters.hours(2, gx_Dc_Pv=4000)
    for watts in (4000, 30):  # It drops out in full sun; later it falls asleep.
        meters.publish(f"{GX}/Dc/Pv/Power", {"value": watts})
        meters.publish(f"{GX}/Dc/Pv/Power", {"value": None}, minutes=40)
        meters.hours(2)
    assert meters.total("pv") == [4, 4, None, None, 0.02, None]


@pytest.mark.parametrize(
    ("quantity", "fine", "wrong"),
    [("demand_kw", 40, 300), ("pv_kw", 16, 90), ("wind_kw", 4, 25), ("import_kw", -40, -900)],
)
def test_each_series_is_refused_by_its_own_size(meters, quantity, fine, wrong):
    meters.post(**{quantity: fine})
    with pytest.raises(InputError, match=rf"is it in W\? Then send {wrong / 1000:g}\."):
        meters.post(1, **{quantity: wrong})
    assert [row["value"] for row in meters.store.rows("SELECT * FROM samples")] == [fine]


def test_a_source_in_watts_is_named_and_can_be_rescaled(meters):
    with pytest.raises(InputError):
        meters.post(source="clamp", demand_kw=1100)
    assert "'clamp' (demand_kw) sent a reading that was refused" in meters.problems[0]
    meters.operator.rescale(meters.id_of("clamp"), 0.001, None)
    meters.hours(2, clamp=1100)
    assert (meters.total(), meters.problems) == ([1.1, 1.1], [])


def test_a_counter_in_watt_hours_is_left_out_until_it_is_rescaled(meters):
    for hour in range(4):
        meters.hours(1, "demand_counter_kwh", main=50_000 + 1500 * hour)
    meters.post(source="main", demand_counter_kwh=56_000)
    measurements.fold(meters.store, meters.settings, meters.now)
    assert meters.total() == [None] * 4
    assert "if its unit is wrong" in meters.problems[0]
    meters.operator.rescale(meters.id_of("main"), 0.001, None)
    assert meters.total() == [1.5] * 4


def test_a_lasting_negative_sign_is_reported_and_is_no_zero(meters):
    meters.hours(3, north=2, south=-1)
    meters.hours(3, "wind_kw", mill=-0.02)
    assert meters.total("wind")[3:] == [0, 0, 0]  # A turbine at rest draws a little.
    meters.hours(2, north=2, south=-1)
    assert set(meters.total()) == {None}
    assert "'south' (demand_kw) is negative" in meters.problems[0]
    meters.operator.rescale(meters.id_of("south"), -1, None)
    assert meters.total() == [3] * 3 + [None] * 3 + [3] * 2


def test_a_whole_hour_for_one_meter_replaces_only_its_part(meters):
    meters.hours(4, north=1, south=2)
    meters.post(source="south", time=START + HOUR, demand_kwh=5.0)
    meters.hours(1, north=1, south=2)
    assert meters.total() == [3, 6, 3, 3, 3]


def test_a_dead_export_counter_is_no_zero(tmp_path):
    meters = Meters(tmp_path, "battery.capacity_kwh=0", "site.wind_kwh_per_year=0")
    for hour in range(9):
        meters.post(pv_kw=3, import_counter_kwh=100.0)
        if hour <= 4:
            meters.post(export_counter_kwh=10.0 + 2 * hour)
        meters.hours(1)
    assert meters.total() == [1] * 4 + [None] * 5


@pytest.mark.parametrize(("working_pct", "later"), [(50, 3), (0, 2)])
def test_the_balance_counts_only_the_battery_that_works(tmp_path, working_pct, later):
    """2 kW are imported, and the charge falls by a tenth of 20 kWh, or of what is left of that."""
    meters = Meters(tmp_path, "battery.capacity_kwh=20", "site.wind_kwh_per_year=0")
    for hour in range(7):
        meters.post(pv_kw=0, import_counter_kwh=100.0 + 2 * hour)
        if working_pct or hour < 3:
            meters.post(soc_pct=90 - 10 * hour)
        if hour == 2:
            alerts.report_defect(meters.store, "battery", "", working_pct, meters.now + HOUR / 2)
        meters.hours(1)
    assert meters.total()[:6] == [4, 4, None, later, later, later]


def test_struck_hours_leave_the_history_the_exports_and_the_training(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site = LiveSite(tmp_path, "data.dataset=own", start="2023-06-10T06:00Z")
    site.serve(5)
    before = exported("demand")
    span = {"start": "2023-06-10T09:10+02:00", "end": "2023-06-10T08:20Z"}

    with client_of(site) as client:
        listed = {source["quantity"]: source for source in client.get("/api/sources").json()}
        assert [listed["demand_kwh"][k] for k in ("state", "age_s")] == ["accepted", 3600]
        for what in ({"series": "demand"}, {"source": listed["demand_kwh"]["id"]}):
            number = client.post("/api/strikes", json=span | what, headers=WRITER).json()["id"]
            site.service.tick()
            history = client.get("/api/history?hours=5").json()
            assert [hour["demand_kwh"] is None for hour in history] == [0, 1, 1, 0, 0]
            assert exported("demand").index.hour.tolist() == [6, 9, 10]
            assert latest_data(site.settings)[1]["demand_kwh"].count() == 3

            client.delete(f"/api/strikes/{number}", headers=WRITER).raise_for_status()
            site.service.tick()
            assert exported("demand").equals(before)

        wrong = {
            "/api/strikes": span,
            "/api/sources/99/accept": None,
            "/api/sources/1/rescale": {"factor": 0},
            "/api/sources/1/retire": {"since": "0001-01-01T00:00Z"},
            "/api/readings": {"demand_kw": 300},
        }
        replies = [client.post(path, json=body, headers=WRITER) for path, body in wrong.items()]
        assert [reply.status_code for reply in replies] == [422, 404, 422, 422, 422]


def test_a_state_of_charge_that_never_arrives_is_an_alert(tmp_path):
    site = LiveSite(tmp_path)
    site.store.rows("DELETE FROM samples")
    site.run(3, lambda reading: None if reading.soc_pct else reading)
    assert "silent.soc" in site.alerts


def test_a_share_is_not_thinned_by_the_hours_before_a_meter_came(meters):
    meters.hours(20, north=1)
    meters.hours(3, north=1, south=1)
    meters.hours(1, north=1)
    assert meters.total()[-2:] == [2, None]


def test_meters_in_different_forms_that_disagree_are_an_alert(meters):
    for hour in range(6):
        meters.post(source="laundry", demand_counter_kwh=10 + 0.5 * hour)
        meters.hours(1, houses=3)
    meters.post(source="laundry", demand_counter_kwh=13.0)
    measurements.fold(meters.store, meters.settings, meters.now)
    assert "'houses' (demand_kw) is not counted, because demand_counter_kwh" in meters.problems[0]


def test_the_dawn_of_an_inverter_in_watts_does_not_hold_for_an_hour(meters):
    meters.post(source="roof", pv_kw=30)
    for minutes in (5, 10):
        with pytest.raises(InputError):
            meters.post(minutes, source="roof", pv_kw=90)
    meters.hours(1)
    assert meters.total("pv") == [None]


def test_a_database_of_format_1_keeps_its_totals_and_forgets_nothing_new(tmp_path):
    rows = [(to_ms(START + k * HOUR), "old" if k < 5 else "new", 1.0) for k in range(40)]
    with closing(sqlite3.connect(tmp_path / "live.db")) as old, old:
        old.executescript(f"{MIGRATIONS[0]} PRAGMA user_version = 1;")
        old.executemany("INSERT INTO samples VALUES (?, 'demand_kw', ?, ?)", rows)
        old.executemany(
            "INSERT INTO hours VALUES ('demand_kwh', ? / 1000, 7)", [r[:1] for r in rows[:30]]
        )
    meters = Meters(tmp_path)
    meters.now += 40 * HOUR
    meters.hours(2, new=1)
    assert (meters.total()[:30], meters.total()[-3:]) == ([7] * 30, [1] * 3)
    assert [(s.name, s.state) for s in sources.known(meters.store)] == [
        ("new", "accepted"),
        ("old", "retired"),
    ]
