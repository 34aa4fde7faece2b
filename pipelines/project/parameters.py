"""The settings of the planning years, the studies and the live service. None is a secret."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hofje.features.parameters import Section

Quantity = Literal[
    "pv_kw", "wind_kw", "demand_kw", "import_kw", "export_kw",
    "pv_counter_kwh", "wind_counter_kwh", "demand_counter_kwh",
    "import_counter_kwh", "export_counter_kwh", "soc_pct",
]  # fmt: skip
LoadQuantity = Literal["load_kw", "load_counter_kwh", "load_soc_pct"]
_TOPIC = r"^[^#+\x00]{1,200}$"


class TopicSource(Section):
    """A number on a topic. Several sources of one quantity add up."""

    topic: str = Field(pattern=_TOPIC)
    quantity: Quantity | LoadQuantity
    key: str | None = None
    """Where it is in a JSON payload, with dots; None for a bare number."""
    factor: float = 1.0
    time_key: str | None = None
    """Where the payload says when it was measured; None for the time that it arrives."""
    load: str | None = None
    """The name of the flexible load that a `load_` quantity is about."""

    @model_validator(mode="after")
    def _names_its_load(self) -> Self:
        if self.quantity.startswith("load_") != (self.load is not None):
            raise ValueError("load and a quantity that starts with load_ go together")
        return self


class Mqtt(Section):
    """The broker. Its login is in HOFJE_MQTT_USERNAME and HOFJE_MQTT_PASSWORD."""

    host: str | None = Field(
        None, pattern=r"^[A-Za-z0-9_.:-]{1,253}$", description="null for no MQTT"
    )
    port: int = Field(1883, ge=1, le=65535, description="usually 8883 with TLS")
    tls: bool = Field(False, description="encrypt, and check the broker's certificate")
    ca_file: str | None = Field(None, description="a private authority; null trusts the system's")
    prefix: str = Field("hofje", pattern=_TOPIC, description="start of Hofje's own topics")
    discovery_prefix: str | None = Field(
        "homeassistant", pattern=_TOPIC, description="Home Assistant's; null for no discovery"
    )
    victron_id: str | None = Field(
        None, pattern=r"^[A-Za-z0-9]{1,40}$", description="a GX device's portal id, to read it"
    )
    dsmr_topic: str | None = Field(
        None, pattern=_TOPIC, description="DSMR-reader's JSON telegram, such as dsmr/json"
    )
    sources: tuple[TopicSource, ...] = Field(
        (), max_length=200, description="such as [{topic: a/b, quantity: pv_kw, factor: 0.001}]"
    )

    @model_validator(mode="after")
    def _authority_needs_tls(self) -> Self:
        if self.ca_file and not self.tls:
            raise ValueError("ca_file is set, so tls must be true")
        return self


class Live(Section):
    """`hofje serve`."""

    language: Literal["en", "nl"] = Field("en", description="of the reason on MQTT: en or nl")
    open_page: bool = Field(False, description="residents' page without a token on the network")
    restrictions_act: bool = Field(
        True, description="false while nothing switches yet, so no saving is added back"
    )
    loads_beside_meter: tuple[str, ...] = Field(
        (), description="names of the flexible loads that the demand meter does not see"
    )
    delay_s: float = Field(20.0, ge=0, le=120, description="s past the hour to wait for readings")
    retrain_days: int = Field(7, ge=0, le=365, description="days between retrainings; 0 for none")
    keep_samples_days: int = Field(
        35, ge=3, le=3650, description="days to keep raw samples; their hours stay"
    )
    stale_weather_hours: float = Field(6.0, ge=1, description="age of a forecast that is an alert")
    near_floor_pct: float = Field(5.0, ge=0, le=50, description="points above it that are an alert")
    mqtt: Mqtt = Mqtt()


class Planning(Section):
    """What `rule` and `mpc` know of the seasons."""

    years: int = Field(
        30, ge=2, le=200, description="years resampled from the site's history, or generated"
    )


class Studies(Section):
    """Extra runs of `mpc` for the report. Each takes as long as its own year."""

    restricted_pcts: tuple[Annotated[float, Field(ge=0, le=100)], ...] = Field(
        (5.0, 15.0), max_length=20, description="other promises, for the trade-off"
    )
    rebound_pct: float = Field(30.0, ge=0, le=100, description="% rebound to try; 0 skips it")
    saving_spread_pct: float = Field(
        40.0, ge=0, le=100, description="% variation of the savings to try; 0 skips it"
    )
    forecast_worth: bool = Field(True, description="try persistence and perfect foresight")
    cold_winter: bool = Field(
        True, description="test a limited connection in the hardest fortnight"
    )
