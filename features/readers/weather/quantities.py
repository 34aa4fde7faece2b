"""The weather that Hofje uses: what tables call it, its units, and its physical range."""

from collections.abc import Mapping
from dataclasses import dataclass

from hofje.features.parameters import Site
from hofje.features.types import HUB_WIND

# Beyond any record, so such a value is a code for "missing" or in another unit.
RANGES = {
    "irradiance_w_m2": (-10, 1500),
    "sunshine_pct": (0, 101),
    "cloud_pct": (0, 101),
    "temperature_c": (-80, 60),
    "humidity_pct": (0, 110),
    "pressure_hpa": (500, 1100),
    "wind_m_s": (0, 75),
    "gust_m_s": (0, 120),
    "wind_direction_deg": (-360, 360),
    HUB_WIND: (0, 100),
}
ESSENTIAL = ("irradiance_w_m2", "temperature_c", "wind_m_s")
"""The weather that a series can follow. The other columns only refine it."""
DRIVER_OF = {"pv": "irradiance_w_m2", "wind": "wind_m_s", "demand": "temperature_c"}


def needed_weather(site: Site | None) -> list[str]:
    """The columns that a site's series follow: wind only for a turbine, and sun only for PV."""
    return [DRIVER_OF[target] for target in site.targets] if site else list(ESSENTIAL)


@dataclass(frozen=True)
class Scale:
    """From a unit to ours: times the factor, plus the offset."""

    factor: float = 1.0
    offset: float = 0.0
    is_sum: bool = False
    """The value is a sum over its step, and the factor holds for a step of an hour."""


@dataclass(frozen=True)
class Quantity:
    """A weather column. Names and units are spelled as keys: "km/h" is `km_h`."""

    column: str
    word: str
    """What `--column WORD=TITLE` calls it."""
    names: str
    """A pattern for the titles that it usually has, without their unit."""
    units: Mapping[str, Scale]


_SAME = Scale()
_PERCENT = {"pct": _SAME, "percent": _SAME, "p": _SAME, "fraction": Scale(100)}
_SPEED = {
    **dict.fromkeys(("m_s", "ms", "mps"), _SAME),
    **dict.fromkeys(("km_h", "kmh", "kph", "km_u"), Scale(1 / 3.6)),
    **dict.fromkeys(("kn", "kt", "kts", "knots"), Scale(0.514444)),
    **dict.fromkeys(("mph", "mp_h"), Scale(0.44704)),
}
QUANTITIES = (
    Quantity(
        "irradiance_w_m2",
        "irradiance",
        r"ghi|g_h|swgdn|allsky_sfc_sw_dwn|globalstrahlung|globale_straling|"
        r"(?:ir)?radia(?:nce|tion)_surface|"
        r"(?:(?:global|solar|shortwave)_?)(?:horizontal_)?(?:rad|radiation|irradiance|irradiation)"
        r"(?:_1h)?|irradiance|radiation",
        {
            **dict.fromkeys(("w_m2", "wm2", "w", "w_m_2"), _SAME),
            "kw_m2": Scale(1000),
            **dict.fromkeys(("wh_m2", "wh"), Scale(is_sum=True)),
            "kwh_m2": Scale(1000, is_sum=True),
            "j_cm2": Scale(10_000 / 3600, is_sum=True),
            "j_m2": Scale(1 / 3600, is_sum=True),
            "kj_m2": Scale(1000 / 3600, is_sum=True),
            "mj_m2": Scale(1e6 / 3600, is_sum=True),
        },
    ),
    Quantity(
        "sunshine_pct",
        "sunshine",
        r"sunshine(?:_duration)?(?:_1h)?",
        _PERCENT
        | {
            "s": Scale(100 / 3600, is_sum=True),
            "min": Scale(100 / 60, is_sum=True),
            "h": Scale(100, is_sum=True),
        },
    ),
    Quantity(
        "cloud_pct",
        "cloud",
        r"(?:total_)?clouds?(?:_?cover)?|cldtot|tcc|bewolking",
        _PERCENT | {"okta": Scale(12.5), "oktas": Scale(12.5), "tenths": Scale(10)},
    ),
    Quantity(
        "temperature_c",
        "temperature",
        r"(?:(?:air|outdoor|outside|ambient|dry_?bulb|luft|buiten)_?)?"
        r"(?:temp|temperature|temperatuur|temperatur|temperatura)(?:_air|_2m)?|t_?2m",
        {
            **dict.fromkeys(("c", "degc", "deg_c", "celsius"), _SAME),
            **dict.fromkeys(("f", "degf", "deg_f", "fahrenheit"), Scale(1 / 1.8, -32 / 1.8)),
            **dict.fromkeys(("k", "kelvin"), Scale(offset=-273.15)),
        },
    ),
    Quantity(
        "humidity_pct",
        "humidity",
        r"(?:rel(?:ative)?_?)?humidity(?:_2m)?|rh(?:2m)?|luftfeuchte|luchtvochtigheid",
        _PERCENT,
    ),
    Quantity(
        "pressure_hpa",
        "pressure",
        r"(?:(?:air|msl|surface|sea_?level)_?)?pressure(?:_msl)?|sp|ps|msl|luftdruck|luchtdruk",
        {"hpa": _SAME, "mbar": _SAME, "mb": _SAME, "pa": Scale(0.01), "kpa": Scale(10)}
        | {"inhg": Scale(33.8639)},
    ),
    Quantity(
        "wind_m_s",
        "wind",
        r"(?:wind_?speed|wspd|ws)(?:_?10_?m)?|wind(?=_)|windsnelheid|windgeschwindigkeit",
        _SPEED,
    ),
    Quantity("gust_m_s", "gust", r"(?:wind_?)?gusts?(?:_speed)?(?:_10m)?", _SPEED),
    Quantity(
        "wind_direction_deg",
        "wind_direction",
        r"(?:wind_?dir(?:ection)?|wdir|wd)(?:_?10_?m)?|windrichting|windrichtung",
        dict.fromkeys(("deg", "degrees", "d"), _SAME),
    ),
)
