"""What a run found, in words. Most functions read the content of `metrics.json`.

Those that return an empty text have nothing to say about this site.
"""

from collections.abc import Mapping
from typing import Any

from hofje.control.parameters import Tariff
from hofje.control.simulation.objective import is_negligible
from hofje.pipelines.report.measure import Measure, counted, money

Metrics = Mapping[str, Any]
PART_NAMES = {
    "battery": "Steering the battery",
    "shifting": "Shifting loads",
    "restrictions": "Restricting residents",
}
_NOTHING_KWH = 0.05
_NEAR_LIMIT, _FEW_HOURS_PCT = 0.7, 10


def answer(metrics: Metrics) -> str:
    """The site's cost, unserved energy or import: left to itself, and under `mpc`."""
    measure, (none, mpc) = Measure.of(metrics), _none_and_mpc(metrics)
    before, after = none[measure.key], mpc[measure.key]
    change, span, means = measure.change(before, after), _span(metrics), _means(metrics)
    if measure.is_cost:
        extras = {"battery wear": "wear_eur", "unserved energy": "unserved_kwh"}
        also = " and ".join(n for n, key in extras.items() if max(none[key], mpc[key]) > 0.005)
        start = f"Left to itself, this community {_pays(before, measure)} {span}"
        start += f", counting {also}" if also else ""
        if change == "the same":
            return f"{start}; with {means} that stays the same."
        return f"{start}; with {means} it {_pays(after, measure)}, {change}."
    if max(before, after) < _NOTHING_KWH:
        return "This community covers all its demand from its own sun, wind and battery."
    needs = f"needs {measure.amount(before)} {span} from the grid"
    if measure.objective == "unserved":
        needs = f"has no grid, and {measure.amount(before)} of its demand goes unserved {span}"
    elif none["unserved_kwh"] > _NOTHING_KWH:
        needs = f"falls {measure.amount(before)} short {span}, imported or unserved"
    if change == "the same":
        return f"This community {needs}; with {means} that stays the same."
    return f"This community {needs}; with {means} that becomes {measure.amount(after)}, {change}."


def gain_split(metrics: Metrics) -> str:
    """What each of the controller's means gains, where it has several."""
    parts = metrics.get("gain", {}).get("parts", {})
    if len(parts) < 2:
        return ""
    return " ".join(f"{PART_NAMES[name]} {_gains(metrics, gain)}." for name, gain in parts.items())


def emptier_battery(metrics: Metrics) -> str:
    """A caution where the gain may be the battery's content, which the end of a run leaves out."""
    none, mpc = _none_and_mpc(metrics)
    kwh = none["final_stored_kwh"] - mpc["final_stored_kwh"]
    if kwh <= max(_NOTHING_KWH, 0.01 * (none["shortfall_kwh"] + none["export_kwh"])):
        return ""
    return f"The battery ends {kwh:,.1f} kWh emptier than left to itself, which flatters the gain."


def restrictions_worth(metrics: Metrics) -> str:
    """What a restricted hour gains, and plainly so if that is too little."""
    gain, measure = metrics.get("gain", {}), Measure.of(metrics)
    if "worth_it" not in gain:
        return ""
    each, least = gain["per_restricted_hour"], metrics["objective"]["least_gain_per_hour"]
    if gain["worth_it"]:
        return f"A restricted hour gains {measure.amount(each)} on average."
    hours = counted(metrics["control"]["mpc"]["restricted_hours"], "restricted hour")
    found = f"{hours} brought no gain"
    if each >= 0.0005:
        found = (
            f"in {hours} they gain {measure.amount(each)} an hour, "
            f"where {measure.amount(least)} is the least worth asking for"
        )
    return f"Restrictions are not worth it here: {found}."


def burden(metrics: Metrics) -> str:
    """The longest spell and the worst week."""
    mpc = metrics["control"]["mpc"]
    if not mpc["restricted_hours"]:
        return ""
    return (
        f"The longest spell of restrictions lasts {counted(mpc['longest_spell_hours'], 'hour')}. "
        f"They come on at most {counted(mpc['longest_spell_days'], 'day')} in a row, and the "
        f"worst week has {counted(mpc['worst_week_hours'], 'restricted hour')}."
    )


def short_limits(metrics: Metrics) -> str:
    """What the limits on hours in a week and days in a row cost."""
    cost, measure = metrics.get("gain", {}).get("short_limits_cost"), Measure.of(metrics)
    if cost is None:
        return ""
    start = "The limits on hours in a week and days in a row cost"
    if cost < 0 or is_negligible(cost, metrics["control"]["none"][measure.key]):
        return f"{start} next to nothing: Hofje does about as well or worse without them."
    return f"{start} {measure.amount(cost)} {_span(metrics)}."


def connection(metrics: Metrics) -> str:
    """The hours in which energy passes the meter."""
    if Measure.of(metrics).objective == "unserved":
        return ""
    none, mpc = _none_and_mpc(metrics)
    imports = f"It imports in {mpc['import_hours']:,} of them, against {none['import_hours']:,}."
    return (
        f"The community is connected to the grid in {mpc['connected_hours']:,} of "
        f"{metrics['objective']['hours']:,} hours, against {none['connected_hours']:,} left to "
        f"itself. {imports if mpc['import_hours'] or none['import_hours'] else 'It never imports.'}"
    )


def unserved(metrics: Metrics) -> str:
    """Demand that goes without, on a site that has a grid."""
    kwh = metrics["control"]["mpc"]["unserved_kwh"]
    if Measure.of(metrics).objective == "unserved" or kwh <= _NOTHING_KWH:
        return ""
    return (
        f"{kwh:,.1f} kWh of demand goes unserved, in outages or beyond the connection's size "
        "(grid.max_import_kw)."
    )


def resolution(metrics: Metrics) -> str:
    """A caution where finer data was merged, or where peaks matter and the data is too coarse."""
    if (steps := metrics.get("intervals")) is None:
        return ""
    names = {15: "quarter-hour", 30: "half hour", 60: "hour"}
    own, data = steps["minutes"], steps["data_minutes"]
    if data < own:
        return (
            f"The demand is known by the {names[data]}, and was merged into {names[own]}s. Its "
            f"peak of {steps['data_peak_demand_kw']:,.1f} kW then reads as "
            f"{steps['peak_demand_kw']:,.1f}. If the meter counts by the {names[data]}, set "
            f"grid.interval_minutes to {data}."
        )
    peak_kw = max(figures["peak_import_kw"] for figures in metrics["control"].values())
    is_tight = steps["limit_kw"] is not None and peak_kw > _NEAR_LIMIT * steps["limit_kw"]
    matters = own < 60 or is_tight or "monthly_peaks_kw" in metrics
    if not matters or (data == own and steps["hourly_only_pct"] < _FEW_HOURS_PCT):
        return ""
    known = f"known only by the {names[data]}"
    if data == own < 60:
        known = f"known only by the hour in {steps['hourly_only_pct']:.0f} % of the time"
    advice = ""
    if steps["limit_kw"] is not None:
        advice = " Keep room for them with grid.margin_pct."
        if steps["margin_pct"]:
            advice = f" Plans keep {steps['margin_pct']:g} % of the connection free for them."
    return f"The demand is {known}, so shorter peaks are not seen.{advice}"


def cold_winter(metrics: Metrics) -> str:
    """Whether the connection holds in the hardest fortnight of the site's weather."""
    if not (test := metrics.get("cold_winter")):
        return ""
    kwh, start = test["unserved_kwh"], f"In {test['label']}, the connection"
    simple = f"{kwh['none']:,.0f} kWh goes unserved when the site is left to itself"
    if kwh["mpc"] > _NOTHING_KWH:
        return f"{start} does not hold: {simple}, and {kwh['mpc']:,.1f} kWh with Hofje."
    if kwh["none"] > _NOTHING_KWH:
        return f"{start} holds with Hofje, while {simple}."
    return f"{start} holds, with Hofje and without."


def hindsight(metrics: Metrics) -> str:
    """The bound on the site's own objective, and how much of it `mpc` has."""
    measure, objective = Measure.of(metrics), metrics["objective"]
    if objective["bound"] is None:
        return ""
    if objective["share_of_bound_pct"]["none"] is None:
        return "Even someone who knew every hour beforehand could gain next to nothing here."
    before = metrics["control"]["none"][measure.key]
    text = (
        "Someone who knew every hour beforehand could gain at most "
        f"{measure.amount(before - objective['bound'])}"
    )
    if not measure.is_cost:
        text += f" ({measure.change(before, objective['bound'])})"
        rule = metrics["hindsight"]["best_rule"]["shortfall_kwh"]
        if rule < before and not is_negligible(before - rule, before):
            text += (
                f", and with the best simple rule {measure.amount(before - rule)} "
                f"({measure.change(before, rule)})"
            )
    share = objective["share_of_bound_pct"].get("mpc")
    if share is None:
        return f"{text}."
    reached = f"{share:.0f} %" if share >= 0.5 else "none"
    return f"{text}. Hofje, knowing only its forecasts, gets {reached} of the possible gain."


def tariff_terms(tariff: Tariff) -> str:
    """What a kWh costs and earns, so that a default which does not fit the site is seen."""
    if tariff.kind == "none":
        return ""

    def price(amount: float) -> str:
        return ("minus " if amount < 0 else "") + money(amount, tariff.currency)

    costs, earns = price(tariff.import_eur_per_kwh), "nothing"
    if tariff.kind == "day_ahead":
        costs = earns = "the day-ahead price"
        costs += f" plus {price(tariff.tax_eur_per_kwh)}" if tariff.tax_eur_per_kwh else ""
        costs += f", with {tariff.vat_pct:g} % VAT" if tariff.vat_pct else ""
    costs += ", and its time-of-use amounts" if tariff.time_of_use else ""
    if (feed_in := tariff.feed_in_eur_per_kwh) is not None:
        earns = price(feed_in) if feed_in else "nothing"
    if charge := tariff.feed_in_charge_eur_per_kwh:
        earns += f", and is charged {price(charge)}"
    return f"A kWh of import costs {costs}. A kWh of export earns {earns}."


def _none_and_mpc(metrics: Metrics) -> tuple[Metrics, Metrics]:
    return metrics["control"]["none"], metrics["control"]["mpc"]


def _span(metrics: Metrics) -> str:
    hours = metrics["objective"]["hours"]
    if round(hours / 24) in (365, 366):
        return "a year"
    return f"in {counted(round(hours / 24), 'day') if hours >= 48 else counted(hours, 'hour')}"


def _means(metrics: Metrics) -> str:
    pct = metrics["control"]["mpc"]["restricted_hours_pct"]
    if not pct:
        return "planning and no restrictions"
    restrictions = f"restrictions in {max(pct, 0.1):.1f} % of the hours"
    plans = Measure.of(metrics).is_cost or len(metrics.get("gain", {}).get("parts", ())) > 1
    return f"planning and {restrictions}" if plans else restrictions


def _pays(cost: float, measure: Measure) -> str:
    return f"{'pays' if cost >= 0 else 'earns'} {money(cost, measure.currency)}"


def _gains(metrics: Metrics, gain: float) -> str:
    measure = Measure.of(metrics)
    if is_negligible(gain, metrics["control"]["none"][measure.key]):
        return "gains next to nothing"
    return f"{'gains' if gain > 0 else 'loses'} {measure.amount(gain)}"
