"""HTTP on loopback, and the pages in a real browser."""

import shutil

import pytest

from hofje.pipelines.live import serve
from live_site import TOKEN, WRITER, LiveSite, client_of, needs_browser
from support import ROOT

MARKUP = "<img src=x onerror=alert(1)> & co"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = LiveSite(
        tmp_path_factory.mktemp("live"), f"levels.1.name={MARKUP}", start="2023-03-25T09:00Z"
    )
    site.run(3)
    site.cycle.run(site.plant.now)
    return site


@pytest.fixture
def client(site):
    with client_of(site) as client:
        yield client


def test_the_plan_has_168_hours_across_a_clock_change(client):
    plan = client.get("/api/plan").json()
    assert (plan["valid_until"], len({hour["time"] for hour in plan["hours"]})) == (
        "2023-03-25T13:05:00Z",
        168,
    )
    assert plan["level"] == plan["hours"][0]["level"]
    assert plan["reason"] != client.get("/api/plan?lang=nl").json()["reason"]
    for before, hour in zip(plan["hours"], plan["hours"][1:], strict=False):
        assert abs(hour["level"] - before["level"]) <= 1
        net = (
            hour["pv_kwh"]
            + hour["wind_kwh"]
            - hour["demand_kwh"]
            + hour["import_kwh"]
            - hour["export_kwh"]
        )
        if hour["level"] == 0:
            assert hour["stored_kwh"] - before["stored_kwh"] == pytest.approx(net, abs=1e-3)
    assert len(client.get("/api/forecasts").json()["wind"]) == 168
    assert client.get("/api/health").json()["status"] == "ok"
    assert "/api/readings" in client.get("/openapi.json").json()["paths"]


def test_a_reading_shows_in_the_history_however_often_it_comes(client):
    reading = {"time": "2023-03-25T07:00:00+01:00", "wind_kwh": 1.25}
    assert client.post("/api/readings", json=[reading, reading], headers=WRITER).is_success
    assert client.post("/api/readings", json=reading, headers=WRITER).json() == {"stored": 1}
    history = client.get("/api/history?hours=6").json()
    assert (history[0]["wind_kwh"], history[0]["pv_kwh"], history[0]["level"]) == (1.25, None, None)
    assert history[-1]["source"] in ("proof", "solver")


BAD_BODIES = [
    *(
        b"",
        b"{",
        b"\xff\xfe",
        b"[]]",
        b"{}",
        b'{"pv_kw": NaN}',
        b'{"pv_kw": "1"}',
        b'{"pv": 1}',
    ),
    *(
        b'{"soc_pct": 101}',
        b'{"pv_kw": 90000}',
        b'{"pv_kwh": 1}',
        b'{"\\ud800": 1}',
        b"[" * 9999,
    ),
    *(
        b'{"time": "2023-03-25T10:00", "pv_kw": 1}',
        b'{"time": "9999-01-01T00:00Z", "pv_kw": 1}',
    ),
    b'[{"pv_kw": 1}, {"time": "2023-03-25T10:30Z", "pv_kwh": 1}]',
    b'{"source": "\\ud800", "pv_kw": 1}',
]


def test_a_bad_reading_is_refused_and_nothing_is_stored(site, client):
    before = site.store.rows("SELECT COUNT(*) FROM samples")
    for body in BAD_BODIES:
        reply = client.post(
            "/api/readings", content=body, headers=WRITER | {"Content-Type": "application/json"}
        )
        assert reply.status_code in (400, 422), body
    assert site.store.rows("SELECT COUNT(*) FROM samples") == before


def test_who_may_read_and_write(site, client):
    def status(client, path="/api/plan", **options):
        return client.request("POST" if "json" in options else "GET", path, **options).status_code

    write = {"path": "/api/readings", "json": {"soc_pct": 50}}
    assert status(client, **write) == status(client, **write, auth=("", TOKEN)) == 401
    assert status(client, **write, headers={"Authorization": "Bearer wrong"}) == 401
    assert status(client, headers={"Host": "another.example"}) == 401
    with client_of(site, token=None) as nobody:
        assert (status(nobody), status(nobody, **write, headers={"Authorization": "Bearer"})) == (
            200,
            403,
        )
    with client_of(site, local=False) as remote:
        assert [status(remote, path) for path in ("/", "/api/plan", "/openapi.json")] == [401] * 3
        assert (
            status(remote, headers=WRITER) == status(remote, "/operator", auth=("", TOKEN)) == 200
        )
    with client_of(site, local=False, open_page=True) as remote:
        assert [status(remote, path) for path in ("/", "/operator", "/api/history")] == [
            200,
            401,
            401,
        ]


def test_bodies_and_rates_are_limited(client, monkeypatch):
    endless = (b" " * 65536 for _ in range(5))
    assert client.post("/api/readings", content=endless, headers=WRITER).status_code == 413
    monkeypatch.setattr("hofje.pipelines.live.http.guard.REQUESTS_PER_S", 0)
    monkeypatch.setattr("hofje.pipelines.live.http.guard.BURST", 3)
    assert [client.get("/api/alerts").status_code for _ in range(4)] == [200, 200, 200, 429]


def test_a_defect_is_an_alert_and_lowers_the_forecast_until_it_is_mended(tmp_path):
    site = LiveSite(tmp_path)
    with client_of(site) as client:
        defect = {"part": "wind", "text": "A blade is off", "working_pct": 0}
        ids = {
            client.post("/api/defects", json=defect, headers=WRITER).json()["id"] for _ in range(2)
        }
        assert client.get("/api/health").status_code == 503
        site.cycle.run(site.plant.now)
        assert {hour["wind_kwh"] for hour in client.get("/api/plan").json()["hours"]} == {0}
        (number,) = ids
        assert [
            client.delete(f"/api/defects/{number}", headers=WRITER).status_code for _ in range(2)
        ] == [204, 404]
        assert "A blade is off" in client.get("/api/alerts").json()["cleared"][0]["message"]


def test_an_open_address_needs_a_token(hofje, monkeypatch):
    monkeypatch.delenv("HOFJE_TOKEN", raising=False)
    for name in ("params.yaml", "dvc.yaml"):
        shutil.copy(ROOT / name, name)
    monkeypatch.setattr(serve, "listen", None)
    assert "HOFJE_TOKEN must be set" in hofje("serve", "--host", "0.0.0.0", status=2)


@needs_browser
def test_the_pages_on_a_phone(client):
    from playwright.sync_api import expect, sync_playwright

    home, asked, problems = str(client.base_url), [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 360, "height": 740}, locale="nl-NL")
        page.on("request", lambda request: asked.append(request.url))
        page.on("console", lambda said: said.type == "error" and problems.append(said.text))
        page.goto(f"{home}/operator")
        page.fill("[name=token]", TOKEN)
        page.select_option("[name=part]", "other")
        page.fill("[name=text]", MARKUP)
        page.click("#defect button")
        expect(page.locator("#alerts .alert")).to_contain_text(MARKUP, timeout=60_000)
        page.select_option("[name=level]", "2")
        page.click("text=Hold this level")
        held = "Level 2 is held until Saturday 15:00"
        expect(page.locator("#held")).to_contain_text(held, timeout=60_000)
        page.wait_for_load_state()  # The text can be there before the style sheet.
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.goto(home)
        expect(page.locator("#restrictions li")).to_have_text(["boilers lager", MARKUP])
        page.click("text=English")
        expect(page.locator("#promise")).to_contain_text("of at most 878 restricted hours")
        page.wait_for_load_state()  # The text can be there before the style sheet.
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("svg .charge").count() == 168
    assert ([url for url in asked if not url.startswith(home)], problems) == ([], [])
