"""Known exports. Each only says what its files leave unsaid; the general reader does the rest."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hofje.features.readers.tables import Table
from hofje.features.readers.tables.header import key_of
from hofje.features.readers.tables.hints import Kind

Role = Literal["price", "export", "import", "wind", "pv", "demand"]

USUAL_WORDS: Mapping[Role, str] = {
    "price": r"price|prijs|preis|prix|pris(?:_|$)|(?:^|_)eur(?:_|$)",
    "export": r"export|return|terug|feed_?in|inject|einspeis|to_grid|grid_out|(?:^|_)ret_|"
    r"vertid|excedent|immess|(?:^|_)2_8_\d",
    "import": r"import|delivered|levering|afname|offtake|bezug|from_grid|pr[ée]l[èe]v|"
    r"grid_(?:in|consumption)(?:_|$)|soutir|purchased|(?:^|_)1_8_\d",
    "wind": r"wind|turbine",
    "pv": r"(?:^|_)pv|solar|zon|yield|opwek|produ|generat|erzeug",
    "demand": r"demand|consum|load|verbr|usage|forbru[gk]|f[öo]rbruk",
}
"""What a column's key tends to hold. The first role that fits counts."""
NOT_ELECTRIC = re.compile(
    r"gas|water|temp|(?:^|_)m3|m³|forecast|cost|kosten|compensation|"
    r"(?:rea[ck]|capaci|induc)ti(?:e?f|v)|varh|"
    r"wind_?(?:speed|dir|gust|m_s|100m)|radiation|irradiance|(?:^|_)rad_"
)
"""Keys that are read only if the user names them, or if there is nothing else."""


@dataclass(frozen=True)
class Layout:
    """How to know an export, and what to assume about it."""

    name: str
    sign: str
    """A pattern in the table's keys, joined by spaces, with the time column's first."""
    columns: Mapping[Role, str | slice] = field(default_factory=dict)
    """The columns that add up to each role, by pattern or by place. The first is the default."""
    unit: str | None = None
    unit_is_a_guess: bool = False
    kind: Kind | None = None
    stamps: Literal["start", "end"] | None = None
    timezone: str | None = None
    on_change: bool = False
    """A row is written only when the value changes, so silence is no gap."""
    counted_from: str | None = None
    """The stamps are known to be wrong: the rows are hours from this one."""
    within_the_hour: bool = False
    """A stamp is some moment in the hour that its row stands for."""
    typical_year: bool = False


GENERAL = Layout("a general table", "")
_DUTCH = "Europe/Amsterdam"
LAYOUTS = (
    Layout("Home Assistant history", r"^last_(?:changed|updated) .*entity_id", on_change=True),
    Layout(
        "HomeWizard",
        r"^time import_t1_kwh .*export_t1_kwh",
        {"import": r"^import_.*kwh", "export": r"^export_.*kwh"},
    ),
    Layout(
        "DSMR-reader",
        r" electricity_1_dutch_users",
        {"import": r"^electricity_\d_dutch", "export": r"^electricity_\d_returned"},
        "kWh",
        kind="energy",
    ),
    # Its headers are translated, so in another language the columns go by their place.
    Layout(
        "DSMR-reader",
        r"^\w*(?:hour|uur|stunde|heure)\w* \w*_1\w* \w*_2\w* \w*_1\w* \w*_2",
        {"import": slice(0, 2), "export": slice(2, 4)},
        "kWh",
        kind="energy",
        stamps="start",
    ),
    Layout(
        "Slimmemeterportal",
        r"^datum_tijd levering_normaal levering_laag",
        {"import": "^levering_", "export": "^teruglevering_"},
        "kWh",
        kind="energy",
        stamps="end",
        timezone=_DUTCH,
    ),
    Layout("SolarEdge", r"^date(?:_k?wh?)? value_k?wh?$", stamps="start"),
    Layout(
        "Victron VRM energy",
        r"(?:grid|pv|solar|battery)_to_consumers",
        {"demand": "_to_consumers", "pv": "(?:pv|solar)_to_"},
        "kWh",
        kind="energy",
    ),
    Layout(
        "Victron VRM log",
        r"ac_consumption_l1|pv_dc_coupled",
        {"demand": r"ac_consumption_l\d|dc_system", "pv": r"pv_[ad]c_coupled"},
        "W",
    ),
    Layout(
        "Liander Zonnedael",
        r" klant_\d+",
        {"demand": r"klant_\d+"},
        "Wh",
        kind="energy",
        timezone=_DUTCH,
    ),
    Layout(
        "a table of many homes",
        r"(?: (?:home|house|household|huis|woning)_?\d+){3}",
        {"demand": r"^(?:home|house|household|huis|woning)_?\d+"},
        "Wh",
        unit_is_a_guess=True,
    ),
    Layout(
        "NEDU profiles",
        r"_e1a_a[zm]i_a",
        {"demand": "e1a_azi_a"},
        "fraction",
        kind="energy",
        stamps="end",
        timezone="Etc/GMT-1",
    ),
    Layout("NEDU profiles", r"[ _]e1a(?: |$)", {"demand": "e1a$"}, "fraction", kind="energy"),
    Layout("EMHIRES", r"^time_step ", unit="fraction", kind="power", stamps="start"),
    Layout(
        "EMHIRES, cut by Rozendaal and Van Santvliet",
        r"^time begins_at_1986",
        unit="fraction",
        kind="power",
        counted_from="2001-01-01T00:00Z",
    ),
    Layout(
        "Home Assistant energy",
        r" sensor_\w+_(?:grid_consumption|solar_production)_kwh| calculated_total_consumption_",
        {
            "demand": "^calculated_total_consumption_",
            "import": "_grid_consumption_[km]?wh$",
            "export": "_grid_return_[km]?wh$",
            "pv": "_solar_production_[km]?wh$",
        },
        kind="energy",
        stamps="start",
    ),
    Layout("PVWatts", r"^hour .*ac_system_output", {"pv": "^ac_system_output"}, stamps="start"),
    Layout("Green Button", r"^green_button_start ", kind="energy", stamps="start"),
    Layout("Nord Pool", r"^hours sys ", stamps="start", timezone="CET"),
    Layout("DWD", r"^mess_datum stations_id ", timezone="UTC"),
    Layout("NEM12", r"^nem12_time ", kind="energy", stamps="start"),
    Layout(
        "PVGIS",
        r"^time(?:_utc)?(?=.* t2m\b)(?=.* g_h(?:_w_m.)?\b)",
        stamps="start",
        timezone="UTC",
        within_the_hour=True,
        typical_year=True,
    ),
    Layout(
        "PVGIS",
        r"^time(?=.* gb?_i\b)(?=.* h_sun\b)",
        {"pv": "^p$"},
        "W",
        stamps="start",
        timezone="UTC",
        within_the_hour=True,
    ),
    Layout("EnergyZero", r"^start price_value$", {"price": "^(?:base_)?price_value"}, "EUR/kWh"),
)


def layout_of(table: Table) -> Layout:
    """The first known export that a table matches, or else the general layout."""
    keys = " ".join([key_of(table.titles["time"]), *(k for k in table.titles if k != "time")])
    return next((layout for layout in LAYOUTS if re.search(layout.sign, keys)), GENERAL)
