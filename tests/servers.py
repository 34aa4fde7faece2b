"""A loopback server that behaves as KNMI, Open-Meteo and Energy-Charts are documented to."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from time import sleep
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

ERROR_PAGE = b"<!DOCTYPE html><html>Query Error</html>"


def sunshine(time):
    return np.maximum(0, 600 * np.cos((time.hour - 12) * np.pi / 14)).round()


def knmi(form, now):
    days = pd.date_range(
        form["start"][:8],
        min(pd.Timestamp(form["end"][:8]), now.tz_localize(None) - pd.Timedelta(days=2)),
    )
    if len(days) > 3660:
        return 200, ERROR_PAGE
    window = range(int(form["start"][8:]), int(form["end"][8:]) + 1)
    rows = [
        f"  {form['stns']},{day:%Y%m%d},{hour:5},{max(0, 200 - 30 * abs(hour - 12)):5},  "
        f"100,{20 + 10 * (day.day % 7):5}"
        for day in days
        for hour in window
    ]
    return 200, "\n".join(
        ["# SOURCE: KNMI", "# STN,YYYYMMDD,   HH,    Q,    T,   FH", *rows]
    ).encode()


def open_meteo(query, now):
    today = now.tz_localize(None).normalize()
    first = query.get("start_date") or today - pd.Timedelta(days=int(query.get("past_days", 0)))
    last = query.get("end_date") or today + pd.Timedelta(days=int(query["forecast_days"]) - 1)
    if query["timezone"] != "GMT" or query["timeformat"] != "unixtime":
        return 400, b'{"error": true, "reason": "Invalid time zone"}'
    time = pd.date_range(first, pd.Timestamp(last) + pd.Timedelta(hours=23), freq="h", unit="s")
    speed = "m/s" if query.get("wind_speed_unit") == "ms" else "km/h"
    usual = {"shortwave": sunshine(time), "wind_speed": 5, "wind_gusts": 8, "pressure": 1013}
    hourly, units = {"time": time.asi8.tolist()}, {"time": "unixtime"}
    for name in query["hourly"].split(","):
        value = next((v for start, v in usual.items() if name.startswith(start)), 12)
        hourly[name] = np.broadcast_to(value, len(time)).tolist()
        units[name] = speed if name.startswith(("wind_speed", "wind_gusts")) else ""
    reply = {"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}
    return 200, json.dumps(reply).encode()


def prices(query, now):
    first, last = (pd.Timestamp(query[k], tz="Europe/Amsterdam") for k in ("start", "end"))
    stop = min(
        last + pd.DateOffset(days=1), now.tz_convert(last.tz).normalize() + pd.DateOffset(days=2)
    )
    time = pd.date_range(first, stop, freq="15min", inclusive="left", unit="s")
    if first >= stop:
        return 404, b"no content available"
    reply = {"unix_seconds": time.asi8.tolist(), "price": (10.0 * time.hour - 20).tolist()}
    return 200, json.dumps(reply | {"unit": "EUR / MWh", "license_info": "CC BY 4.0"}).encode()


@contextmanager
def services():
    """`faults` are served first: a status, a body and headers; or None, to break the connection."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            body = self.rfile.read(int(self.headers.get("content-length", 0))).decode()
            asked = body if url.path == "/hook" else dict(parse_qsl(url.query or body))
            server.requests.append((url.path, asked))
            while server.drips:  # Headers that never end, and are never silent for long.
                with suppress(OSError):
                    self.wfile.write(b"H")
                    sleep(0.02)
                    continue
                server.hung_up.set()
                return
            answer = {"/knmi": knmi, "/prices": prices, "/hook": lambda *_: (200, b"ok")}.get(
                url.path, open_meteo
            )
            reply = (
                server.faults.pop(0)
                if server.faults
                else (503, b"")
                if server.down
                else answer(asked, server.now())
            )
            if reply is None:
                self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 999\r\n\r\n{")
                return
            self.send_response(reply[0])
            for name, value in dict(*reply[2:]).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(reply[1])

        do_POST = do_GET

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.url = url = f"http://127.0.0.1:{server.server_port}"
    server.requests, server.faults, server.down = [], [], False
    server.drips, server.hung_up = False, threading.Event()
    server.now = lambda: pd.Timestamp.now("UTC")
    names = ("knmi", "forecast", "archive", "previous_runs", "prices")
    server.settings = [f"services.{name}_url={url}/{name}" for name in names]
    server.settings += ["services.first_wait_s=0", "services.pace_s=0"]
    server.settings += ["services.prices_per_minute=1000"]
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()
