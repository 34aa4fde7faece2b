"""A street with prices, heating and cars, as its residents and its operator see it in a browser."""

import re
import shutil
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd
import pytest

from hofje.features.types import HOUR
from hofje.pipelines.live.metering.readings import Reading
from hofje.pipelines.live.storage import decisions
from hofje.pipelines.live.views.advice import cheap_and_dear_hours
from hofje.pipelines.live.views.gain import gain_so_far
from hofje.pipelines.settings import changed
from live_site import TOKEN, WRITER, LiveSite, client_of, needs_browser

STREET = (
    "flexible=[{name: heating, kind: heating, max_kw: 4, store_kwh: 3, loss_pct_per_hour: 2}, "
    "{name: cars, kind: sessions, cars: 1, kwh_per_day: 1}]",
    *("site.heating_pct=40", "tariff={kind: day_ahead, peak_eur_per_kw: 2}"),
    *("grid={max_import_kw: 9, charge_battery: true}", "mpc={scenarios: 1, priced_hours: 12}"),
    "promise.max_hours_per_week=0",
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """At 07:00 on a Friday. A stray meter has been counted for four hours."""
    site = LiveSite(tmp_path_factory.mktemp("street"), *STREET)
    for hour in range(6):
        site.run(1)
        if hour >= 2:
            site.send(Reading(time=site.plant.now - HOUR, source="stray", demand_kwh=2.0))
    site.cycle.run(site.plant.now)
    return site


@contextmanager
def browsing(site, **access):
    """Yields the API's client and a phone's page."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with client_of(site, **access) as web, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 360, "height": 740}, base_url=str(web.base_url))
        failures = []
        page.on("pageerror", failures.append)
        yield web, page
        assert (failures, page.evaluate("document.documentElement.scrollWidth")) == ([], 360)


@needs_browser
def test_a_resident_asks_for_a_charge_with_a_link_until_it_is_revoked(site):
    from playwright.sync_api import expect

    def ask(kwh, time):
        page.fill("[name=kwh]", kwh)
        page.select_option("[name=needed_by]", label=time)
        page.get_by_role("button", name="Ask for a charge").click()
        expect(page.locator("h1")).to_have_text("Your request is being planned")
        site.cycle.run(site.plant.now)

    with browsing(site, local=False) as (web, page):
        new = {"load": "cars", "car": "anna", "max_kw": 3}
        link = web.post("/api/links", json=new, headers=WRITER).json()
        key = link["path"].partition("=")[2]
        assert key not in web.get("/api/links", headers=WRITER).text + str(site.store.fact("links"))
        page.goto(link["path"])
        ask("10", "Friday 09:00")
        expect(page.locator("#lacks")).to_contain_text("lack about 4.0 kWh")  # Two hours of 3 kW.
        ask("10", "Saturday 07:00")
        expect(page.locator("h1")).to_have_text("Your car will be charged in time")
        assert "anna</th>" in web.get("/operator", headers=WRITER).text

        # The link opens nothing else, and names no other car.
        need = {"kwh": 5, "needed_by": (site.plant.now + 5 * HOUR).isoformat()}
        assert web.post(link["path"], json=need | {"car": "ben"}).status_code == 422
        assert web.get(f"/api/requests?key={key}").status_code == 401
        assert web.post("/car?key=guess", json=need).status_code == 404
        page.click("text=Nederlands")
        page.click("text=Trek het verzoek in")
        expect(page.locator("h1")).to_have_text("Er is geen laadbeurt gevraagd")
        web.delete(f"/api/links/{link['id']}", headers=WRITER)
        assert web.post(link["path"], json=need).status_code == 404
        page.reload()
        expect(page.locator("h1")).to_have_text("Deze link werkt niet meer")


@needs_browser
def test_the_operator_gives_the_token_once_and_sees_a_correction_before_it_is_made(site):
    from playwright.sync_api import expect

    def demand_kwh():
        return sum(hour["demand_kwh"] or 0 for hour in web.get("/api/history?hours=6").json())

    def confirm():
        expect(page.locator("#answer")).to_contain_text("It changes 4 hours of demand")
        page.click("text=Make this change")

    site.cycle.run(site.plant.now)
    with browsing(site) as (web, page):
        too_high = demand_kwh()
        page.goto("/operator")
        expect(page.locator("#alerts")).to_contain_text("'stray' (demand_kwh) is new")
        expect(page.locator("#orders")).to_contain_text("If the forecast holds, it goes from")
        page.fill("[name=token]", TOKEN)
        page.click("summary:has-text('stray')")
        page.click(".source[open] >> text=Remove from all its hours")
        expect(page.locator("#answer")).to_be_visible()
        assert demand_kwh() == too_high
        confirm()
        expect(page.locator("#sources")).to_contain_text("Removed 'stray'")
        assert demand_kwh() == pytest.approx(too_high - 8)
        page.reload()
        page.click("#undo")
        confirm()
        expect(page.locator("#undo")).to_have_count(0)
        assert demand_kwh() == pytest.approx(too_high)

        page.select_option("[name=level]", "3")
        page.fill("[name=hours]", "168")
        page.click("text=Hold this level")
        held = "asked for until Friday 27 January 07:00, but the promise allows only level 0"
        expect(page.locator("#held")).to_contain_text(held)
        page.click("text=Back to the planner")
        web.post("/api/readings", json={"source": "watts", "pv_kw": 2400}, headers=WRITER)
        page.fill("[name=car]", "ben")
        page.click("text=Make a link")
        expect(page.locator("#answer")).to_contain_text(f"{web.base_url}/car?key=")
        expect(page.locator("summary:has-text('watts')")).to_contain_text("reading was refused")


@needs_browser
def test_the_residents_page_says_that_hofje_is_gone_and_comes_back_by_itself(site):
    from playwright.sync_api import expect

    with browsing(site) as (_, page):
        page.clock.install()
        page.goto("/?lang=nl")
        expect(page.locator("#cheap")).to_contain_text(re.compile(r"Vrijdag .* ongeveer €0,\d\d"))
        expect(page.locator("footer")).to_contain_text("prijzen zijn gegenereerd")
        expect(page.locator("footer")).not_to_contain_text("Weather")
        page.route("**/*", lambda route: route.abort())
        page.clock.fast_forward(31_000)
        expect(page.locator("#offline")).to_be_visible()
        expect(page.locator("h1")).to_be_hidden()
        page.unroute("**/*")
        expect(page.locator("h1")).to_be_visible()


@pytest.mark.parametrize("cause", ["on trial", "cannot reach the devices"])
def test_the_page_claims_no_saving_while_nothing_switches(site, monkeypatch, cause):
    record = replace(site.cycle.run(site.plant.now), manual_level=2, highest_level=4)
    monkeypatch.setattr(decisions, "in_force", lambda *_: record)
    with client_of(site) as web:
        assert "We are saving energy now" in web.get("/").text
        if cause == "on trial":
            trial = changed(site.settings, {"live.restrictions_act": False})
            monkeypatch.setattr(site.service, "settings", trial)
        else:
            monkeypatch.setattr(type(site.service), "broker_state", "disconnected")
        page = web.get("/").text
    assert (cause in page, "Nothing is restricted now" in page) == (True, True)


def test_the_page_says_when_all_meters_are_dead(tmp_path):
    site = LiveSite(tmp_path)
    site.run(1)
    site.run(2, meter=lambda reading: None)
    site.cycle.run(site.plant.now)
    with client_of(site) as web:
        assert "The meters have said nothing" in web.get("/").text


def test_the_gain_counts_the_peak_charge_and_what_is_left_in_the_battery(site):
    gain = gain_so_far(site.store, site.settings, site.plant.now)
    for side in (gain["hofje"], gain["none"]):
        assert side["peak_charge_eur"] == pytest.approx(2 * side["peak_import_kw"], abs=0.002)
    more = {key: gain["hofje"][key] - gain["none"][key] for key in gain["none"]}
    assert more["final_stored_kwh"] > 0.1
    # The battery is lossless, so all that was imported more is still in it.
    assert gain["gain_kwh"] == pytest.approx(-more["export_kwh"], abs=0.01)
    paid = more["energy_charge_eur"] + more["peak_charge_eur"]
    assert gain["gain_eur"] == pytest.approx(gain["kept_eur"] - paid, abs=0.01)
    by_time = {"tariff.kind": "none", "tariff.time_of_use": [{"eur_per_kwh": 0.1}]}
    hofje = gain_so_far(site.store, changed(site.settings, by_time), site.plant.now)["hofje"]
    assert hofje["energy_charge_eur"] == pytest.approx(0.4 * hofje["import_kwh"], abs=0.002)


def test_the_cheap_hours_are_published_and_unrestricted_ones():
    time = pd.date_range("2023-01-20T12:00Z", periods=40, freq="h")
    prices = [0.3, 0.1, 0.1, 0.1, 0.2, 0.2, 0.2, 0.5, 0.5, 0.5, 0.3, 0.3] + [0.0, 0.9] * 14
    week = [
        {"time": t, "level": int(i == 2), "price_eur_per_kwh": eur, "price_estimated": i >= 12}
        for i, (t, eur) in enumerate(zip(time, prices, strict=True))
    ]
    ((cheap, dear),) = cheap_and_dear_hours(week, "UTC")
    assert (cheap, dear) == ((time[3], pytest.approx(0.5 / 3, abs=1e-6)), (time[7], 0.5))
    # Late in the day, the hours that are left would be called both cheap and dear.
    assert cheap_and_dear_hours(week[8:], "UTC") == []
