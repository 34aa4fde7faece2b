"""The weather files of building simulation, EPW and TMY3, through pvlib's readers."""

import io
import re

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.readers.files import decode
from hofje.features.readers.tables.sheet import Sheet
from hofje.features.types import HOUR

TYPICAL_YEAR = "a typical year"
_EPW_FIELDS = 35
_SIGN = re.compile(
    r"\s*\"?(?P<epw>LOCATION)\"?(?P<separator>[,;\t])|.*[\r\n]+Date \(MM/DD/YYYY\),Time \(HH:MM\)"
)
_ACTUAL_YEAR = re.compile(r"(?<![a-z])(?:amy|actual)(?![a-z])", re.IGNORECASE)
_PVGIS = re.compile(r"Irradiance Time Offset|^LOCATION,unknown,.*,ECMWF/ERA,")
"""PVGIS's EPW names the site's zone, as any does, but has its rows in UTC."""
# pvlib's name, ours, and the value from which EPW means "missing".
_COLUMNS = (
    ("ghi", "irradiance_w_m2", 9999),
    ("total_sky_cover", "cloud_tenths", 99),
    ("TotCld (tenths)", "cloud_tenths", 99),
    ("temp_air", "temperature_c", 99.9),
    ("relative_humidity", "humidity_pct", 999),
    ("atmospheric_pressure", "surface_pressure_pa", 999_999),
    ("pressure", "surface_pressure_hpa", 9999),
    ("wind_speed", "wind_m_s", 999),
    ("wind_direction", "wind_direction_deg", 999),
)


def is_climate_file(content: bytes) -> bool:
    found = _SIGN.match(decode(content[:400]))
    return found is not None and (not found["epw"] or "DATA PERIODS" in decode(content[:40_000]))


def climate_sheet(content: bytes, origin: str, name: str) -> Sheet:
    """The weather, stamped at the start of each hour in the file's standard time."""
    from pvlib import iotools

    text, found = decode(content), _SIGN.match(decode(content[:400]))
    is_epw = bool(found and found["epw"])
    if found and is_epw:
        # A spreadsheet may have saved it with quotes, another separator and decimal commas.
        text = text.replace('"', "")
        if found["separator"] != ",":
            text = text.replace(",", ".").replace(found["separator"], ",")
    lines = [line for line in text.splitlines() if line.strip(", ")]
    form, above = ("EPW", 8) if is_epw else ("TMY3", 2)
    if is_epw:
        # Older files lack the last fields, which are about rain and snow.
        lines[above:] = [line + "," * (_EPW_FIELDS - 1 - line.count(",")) for line in lines[above:]]
    try:
        file = io.StringIO("\n".join(lines).lstrip())
        table, about = iotools.read_epw(file) if is_epw else iotools.read_tmy3(file)
        values = {
            ours: table[theirs]
            .astype(float)
            .where(lambda v, code=code: v.between(-9000, code, "neither"))
            for theirs, ours, code in _COLUMNS
            if theirs in table
        }
        time = table.index if is_epw else table.index - HOUR
        if _PVGIS.search("\n".join(lines[:above])):
            time = time.tz_localize(None).tz_localize("UTC")
        body = pd.DataFrame({"time": time.strftime("%Y-%m-%dT%H:%M%z"), **values}, table.index)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        raise InputError(f"{origin}: the {form} file is damaged ({str(error)[:200]})") from error
    kind = "an actual year" if _ACTUAL_YEAR.search(" ".join(lines[:above])) else TYPICAL_YEAR
    head = [[f"{form}: {kind}"], [f"Elevation (m): {about['altitude']}"], list(body.columns)]
    body = body.astype("str").fillna("").set_axis(range(body.shape[1]), axis=1)
    return Sheet(name, head, body.set_axis(range(above + 1, above + 1 + len(body))))
