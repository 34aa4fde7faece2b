"""What can be set about the plant and the controllers. Each class is a section of the settings."""

from datetime import date
from itertools import chain, pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, field_validator, model_validator

ClockHour = Annotated[int, Field(ge=0, le=23)]
Month = Annotated[int, Field(ge=1, le=12)]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
ALL_DAY = tuple(range(24))
_LARGE = 1e6  # Beyond this, in kWh or euros, the solvers' tolerances swallow a household.


class ControlSection(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Battery(ControlSection):
    """The shared battery."""

    capacity_kwh: float = Field(72.2, ge=0, le=_LARGE, description="kWh; 0 for a site without one")
    min_soc_pct: float = Field(10.0, ge=0, le=100, description="% of capacity; the floor")
    max_soc_pct: float = Field(100.0, ge=0, le=100, description="% of capacity; the ceiling")
    initial_soc_pct: float = Field(55.0, ge=0, le=100, description="% of capacity at the start")
    charge_efficiency: float = Field(1.0, ge=0.1, le=1, description="share that is stored")
    discharge_efficiency: float = Field(1.0, ge=0.1, le=1, description="share that is delivered")
    max_charge_kw: float | None = Field(None, ge=0, description="kW taken in; null for no limit")
    max_discharge_kw: float | None = Field(None, ge=0, description="kW given; null for no limit")
    wear_eur_per_kwh: float = Field(0.0, ge=0, le=_LARGE, description="EUR for each kWh delivered")
    deep_cycle_pct: float = Field(
        50.0, ge=0, le=100, description="% of capacity; the depth from which a cycle is deep"
    )
    deep_wear_eur_per_kwh: float = Field(
        0.0, ge=0, le=_LARGE, description="EUR more for each kWh beyond that depth"
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_soc_pct >= self.max_soc_pct:
            raise ValueError("min_soc_pct must be below max_soc_pct")
        return self

    @property
    def floor_kwh(self) -> float:
        return self.capacity_kwh * self.min_soc_pct / 100

    @property
    def ceiling_kwh(self) -> float:
        return self.capacity_kwh * self.max_soc_pct / 100

    @property
    def initial_kwh(self) -> float:
        return self.capacity_kwh * self.initial_soc_pct / 100

    @property
    def deep_cycle_kwh(self) -> float:
        return self.capacity_kwh * self.deep_cycle_pct / 100

    @property
    def charge_limit_kw(self) -> float:
        """The most that it can take in an hour: always finite."""
        return min(_limit(self.max_charge_kw), self.capacity_kwh / self.charge_efficiency)

    @property
    def discharge_limit_kw(self) -> float:
        """The most that it can give in an hour: always finite."""
        return min(_limit(self.max_discharge_kw), self.capacity_kwh * self.discharge_efficiency)


class Outage(ControlSection):
    """Hours without a grid."""

    start: AwareDatetime
    hours: int = Field(ge=1, le=1_000_000)
    known: bool = True


class Grid(ControlSection):
    """The grid connection."""

    islanded: bool = Field(False, description="no connection at all; shortfall goes unserved")
    max_import_kw: float | None = Field(None, ge=0, description="kW; null for no limit")
    max_export_kw: float | None = Field(None, ge=0, description="kW; null for no limit")
    charge_battery: bool = Field(False, description="the battery may charge from the grid")
    export_battery: bool = Field(False, description="the battery may discharge into the grid")
    curtail: bool = Field(False, description="turn generation down when export would cost money")
    connected_eur_per_hour: float = Field(
        0.0, ge=0, le=_LARGE, description="EUR for each hour with import or export"
    )
    unserved_eur_per_kwh: float = Field(
        10.0, gt=0, le=_LARGE, description="EUR; what the plan gives to avoid a kWh unserved"
    )
    outages: tuple[Outage, ...] = Field(
        (), description="such as [{start: 2023-01-20T17:00Z, hours: 4, known: true}]"
    )
    interval_minutes: Literal[15, 30, 60] = Field(
        60, description="15, 30 or 60: the meter's interval, in which limits and peaks count"
    )
    margin_pct: float = Field(
        0.0, ge=0, le=90, description="% of max_import_kw that plans and orders keep free"
    )

    @property
    def intervals_per_hour(self) -> int:
        return 60 // self.interval_minutes

    @property
    def planned_import_kw(self) -> float:
        """The limit on import, less the margin."""
        return self.import_limit_kw * (1 - self.margin_pct / 100)

    @property
    def is_limited(self) -> bool:
        """Whether there is a connection, with a limit on its import."""
        return self.max_import_kw is not None and not self.is_off_grid

    @property
    def is_off_grid(self) -> bool:
        """The setting `islanded`. The grid mode of that name is only about one hour."""
        return self.islanded

    @property
    def is_always_up(self) -> bool:
        """Whether only too small a connection can leave energy unserved."""
        return not self.is_off_grid and not self.outages

    @property
    def import_limit_kw(self) -> float:
        return 0.0 if self.is_off_grid else _limit(self.max_import_kw)

    @property
    def export_limit_kw(self) -> float:
        return 0.0 if self.is_off_grid else _limit(self.max_export_kw)


class TimeOfUse(ControlSection):
    """An amount on top of the import price, in the local hours, weekdays and months named."""

    eur_per_kwh: float = Field(ge=-_LARGE, le=_LARGE)
    hours: tuple[ClockHour, ...] = Field(ALL_DAY, min_length=1)
    weekdays: tuple[Weekday, ...] = Field(WEEKDAYS, min_length=1)
    months: tuple[Month, ...] = Field(tuple(range(1, 13)), min_length=1)


class PeakTier(ControlSection):
    """What a month costs if its peak is at most so high. The last tier also takes higher ones."""

    up_to_kw: float = Field(gt=0, le=_LARGE)
    eur: float = Field(ge=0, le=_LARGE)


class Tariff(ControlSection):
    """What energy costs. Without a tariff, the aim is the least import."""

    kind: Literal["none", "fixed", "day_ahead"] = Field(
        "none", description="none, fixed or day_ahead"
    )
    import_eur_per_kwh: float = Field(
        0.30,
        gt=0,
        le=_LARGE,
        description="EUR, all in; also weighs comfort and wear against import",
    )
    feed_in_eur_per_kwh: float | None = Field(
        None, ge=-_LARGE, le=_LARGE, description="EUR; null pays the day-ahead price, or nothing"
    )
    tax_eur_per_kwh: float = Field(
        0.10, ge=0, le=_LARGE, description="EUR added to a day-ahead price on import, before VAT"
    )
    vat_pct: float = Field(21.0, ge=0, le=100, description="% on a day-ahead price and its tax")
    published_hour: ClockHour = Field(
        15, description="local hour from which tomorrow's prices are known"
    )
    time_of_use: tuple[TimeOfUse, ...] = Field(
        (),
        max_length=100,
        description="added to import: [{eur_per_kwh: 0.05, hours: [17], weekdays: [mon]}]",
    )
    feed_in_charge_eur_per_kwh: float = Field(
        0.0, ge=0, le=_LARGE, description="EUR taken from what each exported kWh earns"
    )
    peak_eur_per_kw: float = Field(
        0.0, ge=0, le=_LARGE, description="EUR a month, for each kW of that month's peak of import"
    )
    peak_tiers: tuple[PeakTier, ...] = Field(
        (), max_length=30, description="or in steps: [{up_to_kw: 5, eur: 147}, ...]"
    )
    peak_floor_kw: float = Field(
        0.0, ge=0, le=_LARGE, description="kW; the least peak that a month is charged for"
    )
    peak_days: int = Field(
        1, ge=1, le=28, description="the peak is the mean of this many highest daily peaks"
    )
    fixed_eur_per_month: float = Field(0.0, ge=0, le=_LARGE, description="EUR, whatever is used")
    currency: str = Field(
        "EUR", pattern=r"^[A-Z]{3}$", description="what EUR stands for in every setting and result"
    )

    @model_validator(mode="after")
    def _one_peak_charge(self) -> Self:
        if self.peak_eur_per_kw and self.peak_tiers:
            raise ValueError("give peak_eur_per_kw or peak_tiers, not both")
        if any(b.up_to_kw <= a.up_to_kw or b.eur < a.eur for a, b in pairwise(self.peak_tiers)):
            raise ValueError("peak_tiers must rise in up_to_kw, and may not fall in eur")
        return self

    @property
    def has_peak_charge(self) -> bool:
        return bool(self.peak_eur_per_kw or self.peak_tiers)

    @property
    def peak_matters(self) -> bool:
        """Whether a higher peak can cost more. Tiers of one price are only a fee."""
        return bool(self.peak_eur_per_kw) or len({tier.eur for tier in self.peak_tiers}) > 1

    @property
    def varies_by_hour(self) -> bool:
        return self.kind == "day_ahead" or any(rate.eur_per_kwh for rate in self.time_of_use)

    @property
    def is_billed(self) -> bool:
        """Whether anything has a price. If not, `import_eur_per_kwh` is only a weight."""
        extras = self.time_of_use, self.feed_in_charge_eur_per_kwh, self.fixed_eur_per_month
        return self.kind != "none" or self.has_peak_charge or any(extras)


class Level(ControlSection):
    """One restriction, which adds its saving to those of the levels below it."""

    name: str = Field(min_length=1, max_length=200)
    saves_kwh_per_day: float = Field(0.0, ge=0, le=_LARGE)
    hours: tuple[ClockHour, ...] = Field(ALL_DAY, min_length=1)
    """Local clock hours that share the saving evenly; an hour listed twice gets two shares."""
    saves_pct: float = Field(0.0, ge=0, le=100)
    """A saving as a share of the unrestricted demand, in each of those hours."""
    rebound_pct: float | None = Field(None, ge=0, le=100)
    """The share of this level's saving that comes back; None for `Residents.rebound_pct`."""

    @model_validator(mode="after")
    def _says_its_saving(self) -> Self:
        if not {"saves_kwh_per_day", "saves_pct"} & self.model_fields_set:
            raise ValueError("give saves_kwh_per_day or saves_pct")
        return self


# Rozendaal and Van Santvliet (2021), table 4.1 and appendix A.2, for twelve houses.
DEFAULT_LEVELS = (
    Level(name="boilers turned down", saves_kwh_per_day=6.072, hours=tuple(range(6, 21))),
    Level(
        name="lights dimmed", saves_kwh_per_day=0.72, hours=(22, 23, 0, 0, 1, 1, 2, 2, 3, 3, 4, 5)
    ),
    Level(name="no washing machines", saves_kwh_per_day=0.4536, hours=tuple(range(6, 22))),
    Level(name="cookers limited", saves_kwh_per_day=3.375, hours=(18, 19, 20, 21)),
)


_TAKEN_NAMES = (
    *("pv", "wind", "demand", "saved", "import", "export", "curtailed", "unserved", "loss"),
    *("stored", "unmet", "target", "shortfall"),
)


_KEYS_OF_KIND = {
    "daily": (
        *("kwh_per_day", "from_hour", "until_hour", "store_kwh", "loss_pct_per_hour"),
        *("draw_hours", "spread_pct", "part_of_demand", "level"),
    ),
    "heating": ("store_kwh", "loss_pct_per_hour"),
    "sessions": ("file", "cars", "kwh_per_day"),
}
_CHARGER_KW = 11.0  # Three phases of 16 A.


class FlexibleLoad(ControlSection):
    """A load that can wait.

    A `daily` one needs its energy within a daily window, or it fills a store. The need of `heating`
    follows the weather, and may be met ahead. `sessions` are cars that come and go.
    """

    name: str = Field(pattern=r"^[a-z][a-z0-9_]{0,39}$")
    kwh_per_day: float = Field(ge=0, le=_LARGE)
    """What each window needs; what is drawn from the store; or what generated cars take in all."""
    max_kw: float = Field(gt=0, le=_LARGE)
    """For sessions: that of one charger, where a session does not give its own."""
    from_hour: ClockHour = 0
    until_hour: int = Field(24, ge=0, le=24)
    """It may run from the start of one local hour to the start of the other, perhaps overnight."""
    store_kwh: float = Field(0.0, ge=0, le=_LARGE)
    loss_pct_per_hour: float = Field(0.0, ge=0, le=50)
    """Of what the store holds."""
    draw_hours: tuple[ClockHour, ...] = Field(tuple(range(6, 23)), min_length=1)
    """The local hours that share a store's draws; an hour listed twice gets two shares."""
    spread_pct: float = Field(0.0, ge=0, le=100)
    """The standard deviation of a day's real need."""
    part_of_demand: bool = False
    """Whether the demand series holds this load already, as it runs without a plan."""
    level: int | None = Field(None, ge=1)
    """The level that turns this store down. Its saving then comes off these draws alone."""
    can_wait: bool = True
    """False runs it as `none` does, under every controller."""
    kind: Literal["daily", "heating", "sessions"] = "daily"
    file: str | None = Field(None, min_length=1, max_length=1000)
    """The sessions. Without it they are generated."""
    cars: int = Field(0, ge=0, le=500)
    """How many cars to generate sessions for."""

    @model_validator(mode="before")
    @classmethod
    def _with_defaults_of_kind(cls, given: Any) -> Any:
        kind = given.get("kind") if isinstance(given, dict) else None
        if kind == "sessions":
            return {"kwh_per_day": 0.0, "max_kw": _CHARGER_KW} | given
        return {"kwh_per_day": 0.0} | given if kind == "heating" else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in chain(*_KEYS_OF_KIND.values()):
            unset = 0 if key == "kwh_per_day" else type(self).model_fields[key].default
            if key not in _KEYS_OF_KIND[self.kind] and getattr(self, key) != unset:
                raise ValueError(f"{key} is not for a load of the kind {self.kind}")
        if self.name in _TAKEN_NAMES:
            raise ValueError(f"the name {self.name} is that of another column; choose another")
        if not self.store_kwh and (self.loss_pct_per_hour or self.level):
            raise ValueError("loss_pct_per_hour and level are for a load with a store_kwh")
        return self

    @property
    def keys_in_use(self) -> set[str]:
        """The settings that a load of its kind has."""
        return {"name", "kind", "max_kw", "can_wait", *_KEYS_OF_KIND[self.kind]}

    @property
    def window_hours(self) -> int:
        return (self.until_hour - self.from_hour) % 24 or 24

    @property
    def kept_share(self) -> float:
        return 1 - self.loss_pct_per_hour / 100


class Promise(ControlSection):
    """The promise to residents: hard limits on restricted hours."""

    max_restricted_pct: float = Field(10.0, ge=0, le=100, description="% of hours above level 0")
    first_day: str | None = Field(
        None, description="MM-DD on which a budget year starts; null for the start of the run"
    )
    max_hours_per_week: int | None = Field(
        None, ge=0, le=168, description="restricted hours in any 168 in a row; null for no limit"
    )
    max_days_in_a_row: int | None = Field(
        None, ge=1, le=60, description="local days in a row with any such hour; null for no limit"
    )
    min_worth_eur_per_hour: float = Field(
        0.0, ge=0, le=_LARGE, description="EUR that an hour must gain before it is asked for"
    )

    @property
    def has_short_limits(self) -> bool:
        return self.max_hours_per_week is not None or self.max_days_in_a_row is not None

    @field_validator("first_day")
    @classmethod
    def _in_every_year(cls, day: str | None) -> str | None:
        try:
            return day and f"{date.fromisoformat(f'2001-{day}'):%m-%d}"
        except ValueError:
            raise ValueError("must be a day of every year as MM-DD, such as 07-01") from None


class Residents(ControlSection):
    """How far the real savings fall short of those on paper."""

    rebound_pct: float = Field(
        0.0, ge=0, le=100, description="% of a saving that comes back, unless its level says"
    )
    rebound_hours: float = Field(6.0, ge=1, description="unrestricted hours it takes, on average")
    saving_spread_pct: float = Field(
        0.0, ge=0, le=100, description="% standard deviation of a day's savings around the plan"
    )
    seed: int = Field(1, ge=0, description="seed of that variation")


class Rule(ControlSection):
    """The `rule` controller: the top level below a state of charge, within clock hours."""

    below_soc_pct: float | None = Field(
        None, ge=0, le=101, description="% of capacity; null tunes this and both hours"
    )
    first_hour: ClockHour = Field(15, description="first local hour in which the level rises")
    last_hour: ClockHour = Field(21, description="last such hour")


class Setpoint(ControlSection):
    """The `setpoint` controller, with the weights of Rozendaal and Van Santvliet (2021)."""

    soc_pct: float = Field(60.0, ge=0, le=100, description="% of capacity to stay near")
    change_cost: float = Field(5.0, ge=0, le=_LARGE, description="points of charge, for each step")
    level_cost: float = Field(2.0, ge=0, le=_LARGE, description="points of charge, a level an hour")


class Mpc(ControlSection):
    """The `mpc` controller."""

    level_cost_kwh: float = Field(
        0.002,
        ge=0,
        le=_LARGE,
        description="kWh of import that weigh as much as a level for an hour",
    )
    change_cost_kwh: float = Field(
        0.005, ge=0, le=_LARGE, description="kWh of import that weigh as much as a change of level"
    )
    scenarios: int = Field(
        3, ge=1, le=15, description="weeks planned at once; 1 trusts the forecast"
    )
    detailed_hours: int = Field(12, ge=1, le=168, description="hours planned one by one")
    integer_hours: int = Field(2, ge=1, le=168, description="of those, hours with integer levels")
    step_hours: int = Field(12, ge=1, le=24, description="hours in each step after them")
    priced_hours: int = Field(
        36,
        ge=1,
        le=168,
        description="hours that stay single steps with hourly prices or flexible loads",
    )
    replan_hours: int | None = Field(
        None,
        ge=1,
        le=168,
        description="most hours that a plan serves without news; null is 6",
    )
    skip_provable: bool = Field(
        True, description="false solves every hour, even if the answer is known"
    )


class SolverOptions(ControlSection):
    """The solver of `setpoint` and `mpc`."""

    name: Literal["glpk", "highs"] = Field("glpk", description="glpk or highs")
    time_limit_s: float = Field(10.0, gt=0, le=86400, description="s for one plan; then a fallback")


def _limit(value: float | None) -> float:
    return float("inf") if value is None else value
