"""What the meters say of this moment."""

from typing import Any

import pandas as pd

from hofje.features.types import HOUR, STAMP, TARGETS
from hofje.pipelines.live.storage import sources
from hofje.pipelines.live.storage.samples import from_ms, to_ms
from hofje.pipelines.live.storage.store import Store

_FRESH = pd.Timedelta(minutes=15)
_FLOWS = (*TARGETS, "import", "export")


def present_flows(store: Store, now: pd.Timestamp) -> list[dict[str, Any]]:
    """For each metered series: its `kw`, as metered, with the `basis` and `time` of that figure.

    The basis is `power` if each of its power meters has just reported, and `time` is then that of
    the oldest report. Else it is `hour`, the mean of the last whole hour; or `none`.
    """
    accepted = [source for source in sources.known(store) if source.state == "accepted"]
    recent = store.samples(to_ms(now - _FRESH), to_ms(now))
    recent = recent.drop_duplicates(["quantity", "source"], keep="last")
    last = {(q, name): (ms, value) for ms, q, name, value in recent.itertuples(index=False)}
    start = now.floor("h") - HOUR
    hour = store.hours([f"{flow}_kwh" for flow in _FLOWS], start, start + HOUR).iloc[0]
    flows = []
    for series in (flow for flow in _FLOWS if any(s.series == flow for s in accepted)):
        meters = [(s.quantity, s.name) for s in accepted if s.quantity == f"{series}_kw"]
        kw, basis, time = hour[f"{series}_kwh"], "hour", start
        if meters and all(key in last and pd.notna(last[key][1]) for key in meters):
            kw = sum(last[k][1] * sources.factors_of(store, *k, now.timestamp()) for k in meters)
            basis, time = "power", from_ms(min(last[key][0] for key in meters))
        known = {"kw": round(float(kw), 3), "basis": basis, "time": f"{time:{STAMP}}"}
        unknown = {"kw": None, "basis": "none", "time": None}
        flows.append({"series": series} | (known if pd.notna(kw) else unknown))
    return flows
