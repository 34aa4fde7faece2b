"""Several cars, heating and quarter-hours on a live site."""

import numpy as np
import pandas as pd
import pytest

from hofje.features.types import HOUR
from hofje.pipelines.live.metering import imports, measurements
from hofje.pipelines.live.metering.readings import Reading
from hofje.pipelines.live.storage import decisions
from hofje.pipelines.live.storage.store import PRICE
from live_site import WRITER, LiveSite, client_of

CARS = "{name: cars, kind: sessions, cars: 4, kwh_per_day: 40}"
HEATING = "{name: heating, kind: heating, max_kw: 4, store_kwh: 3, loss_pct_per_hour: 2}"


def test_each_car_has_a_request_and_an_order_of_its_own(tmp_path):
    site = LiveSite(tmp_path, f"flexible=[{CARS}]", "grid.max_import_kw=30")
    site.service.tick()
    start = site.plant.now

    def ask(status=204, hours=9, **request):
        request["needed_by"] = (start + hours * HOUR).isoformat()
        reply = web.post("/api/loads/cars/request", json=request, headers=WRITER)
        assert reply.status_code == status

    with client_of(site) as web:
        ask(car="anna", kwh=7, max_kw=7, hours=1)
        ask(car="ben", kwh=12)
        ask(car="ben", kwh=12)
        ask(422, kwh=5)
        ask(422, car="a/b", kwh=5)
        site.service.tick()
        orders = web.get("/api/orders").json()
        assert orders["cars_kw"]["cars"]["anna"] == 7
        assert sum(orders["cars_kw"]["cars"].values()) >= 7
        assert [car["car"] for car in web.get("/api/loads").json()[0]["cars"]] == ["anna", "ben"]
        web.delete("/api/loads/cars/request?car=anna", headers=WRITER)
        site.service.tick()
        assert list(web.get("/api/orders").json()["cars_kw"]["cars"]) == ["ben"]

    given = 0.0
    for hour in range(9):  # No meter reports, so the cars count by their orders.
        given += site.cycle.run(start + hour * HOUR).loads_kw["cars/ben"]
    assert given == pytest.approx(12, abs=0.01)


@pytest.mark.slow
def test_a_street_with_heating_and_cars_is_served_and_its_demand_is_learned_unsteered(tmp_path):
    site = LiveSite(
        tmp_path,
        *(f"flexible=[{HEATING}, {CARS}]", "site.heating_pct=40", "tariff.kind=day_ahead"),
        *("grid={max_import_kw: 9, charge_battery: true}", "promise.max_restricted_pct=0"),
    )
    start = site.plant.now
    made = site.run(40)
    balance = pd.DataFrame(site.plant.balance)
    heating, cars = np.array(balance["loads_kwh"].tolist()).T
    assert (balance["unserved_kwh"].sum(), {r.source for r in made}) == (0, {"solver"})
    assert (heating.sum() > 20, cars.sum() > 10) == (True, True)
    site.cycle.run(site.plant.now)
    learned = measurements.measured(site.store, site.settings, start, site.plant.now)["demand_kwh"]
    truth = site.plant.energy["demand_kwh"][learned.index]
    assert learned.to_numpy()[1:] == pytest.approx(truth.to_numpy()[1:], abs=0.01)


def test_the_months_peak_and_the_prices_keep_their_quarters(tmp_path):
    site = LiveSite(tmp_path, "grid.interval_minutes=15", "tariff.kind=day_ahead")
    start, counter = site.plant.now, np.cumsum([100, 0.5, 2, 0.5, 1, 0.5, 0.5, 0.5, 0.5])
    time = pd.date_range(start, periods=len(counter), freq="15min")
    site.plant.prices = pd.Series([0.1, 0.2, 0.3, 0.4], time[:4])
    site.plant.now = time[-1]
    site.send(
        *(Reading(time=t, import_counter_kwh=kwh) for t, kwh in zip(time, counter, strict=True))
    )
    site.cycle.run(time[-1])
    peaks = [imports.peaks_kw(site.store, start, time[-1], count).tolist() for count in (1, 2, 4)]
    assert peaks == [[4, 2], [5, 2], [8, 2]]
    stored = site.store.hours([PRICE, f"{PRICE}@45"], start, start + HOUR)
    assert stored.iloc[0].tolist() == pytest.approx([0.25, 0.15])
    assert decisions.in_force(site.store, time[-1]) is not None
