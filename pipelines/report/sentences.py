"""What a run found, in words. Most functions read the content of `metrics.json`.

Those that return an empty text have nothing to say about this site.
"""

from collections.abc import Mapping
from typing import Any

from hofje.control.simulation.objective import LOAD_STEP, is_negligible
from hofje.control.simulation.tightness import SERVED_KWH, fair_baseline
from hofje.pipelines.report.measure import Measure, counted, money, span_of

Metrics = Mapping[str, Any]
NAMES = {
    "none": "Left to itself",
    "rule": "A simple rule",
    "setpoint": "A set point for the battery",
    "peak_shaving": "A battery kept in reserve",
    "mpc": "With Hofje",
}
STEP_NAMES = {
    "battery": "Steering the battery",
    "shifting": "Shifting loads",
    "restrictions": "Restricting residents",
}


def step_name(key: str) -> str:
    return STEP_NAMES.get(key) or f"Planning {key.removeprefix(LOAD_STEP).replace('_', ' ')}"


def answer(metrics: Metrics) -> str:
    """The site's money, unserved energy or import: under the fair baseline, and under `mpc`."""
    measure, (base, mpc) = Measure.of(metrics), _baseline_and_mpc(metrics)
    before, after = base[measure.stated_key], mpc[measure.stated_key]
    change, span, means = measure.change(before, after), _span(metrics), _means(metrics)
    name = fair_baseline(metrics)
    how = NAMES["none"] if name == "none" else f"With {NAMES[name].lower()}"
    if measure.is_cost:
        start = f"{how}, this community {_pays(before, measure)} {span}"
        start += ", counting battery wear" if max(base["wear_eur"], mpc["wear_eur"]) > 0.005 else ""
        if change == "the same":
            return f"{start}; with {means} that stays the same."
        return f"{start}; with {means} it {_pays(after, measure)}, {change}."
    if max(before, after) < SERVED_KWH:
        return "This community covers all its demand from its own sun, wind and battery."
    needs = f"needs {measure.amount(before)} {span} from the grid"
    if measure.objective == "unserved":
        needs = f"has no grid, and {measure.amount(before)} of its demand goes unserved {span}"
    elif base["unserved_kwh"] > SERVED_KWH:
        needs = f"falls {measure.amount(before)} short {span}, imported or unserved"
    start = "This community" if name == "none" else f"{how}, this community"
    if change == "the same":
        return f"{start} {needs}; with {means} that stays the same."
    return f"{start} {needs}; with {means} that becomes {measure.amount(after)}, {change}."


def gain_split(metrics: Metrics) -> str:
    """What each of the controller's means gains over the fair baseline, where it has several."""
    steps = metrics.get("gain", {}).get("steps", {})
    if len(steps) < 2:
        return ""
    return " ".join(f"{step_name(n)} {_gains(metrics, step['gain'])}." for n, step in steps.items())


def simpler_is_better(metrics: Metrics) -> str:
    """The simple controller that does better than Hofje, and serves no less, if there is one."""
    measure, control = Measure.of(metrics), metrics["control"]
    mpc, key = control["mpc"], measure.stated_key
    rivals = {
        name: figures
        for name, figures in control.items()
        if name in NAMES and figures["unserved_kwh"] <= mpc["unserved_kwh"] + SERVED_KWH
    }
    name = min(rivals, key=lambda name: rivals[name][key])
    gap = mpc[key] - rivals[name][key]
    # The answer itself says how Hofje stands to the fair baseline.
    if name == fair_baseline(metrics) or is_negligible(gap, mpc[key]):
        return ""
    hours = counted(rivals[name]["restricted_hours"], "restricted hour")
    return (
        f"Simple control does {measure.amount(gap)} better than Hofje here: "
        f"{NAMES[name].lower()}, with {hours}."
    )


def emptier_battery(metrics: Metrics) -> str:
    """A caution where the gain may be the battery's content, which the end of a run leaves out."""
    none, mpc = _baseline_and_mpc(metrics)
    kwh = none["final_stored_kwh"] - mpc["final_stored_kwh"]
    if kwh <= max(SERVED_KWH, 0.01 * (none["shortfall_kwh"] + none["export_kwh"])):
        return ""
    return f"With Hofje the battery ends {kwh:,.1f} kWh emptier, which flatters the gain."


def restrictions_worth(metrics: Metrics) -> str:
    """What the restrictions gain, in all and for each home, and whether that is too little."""
    gain, measure, mpc = metrics.get("gain", {}), Measure.of(metrics), metrics["control"]["mpc"]
    if not mpc["restricted_hours"] or "restrictions" not in gain.get("steps", {}):
        return ""
    total, hours = gain["steps"]["restrictions"]["gain"], mpc["restricted_hours"]
    when = f"{counted(hours, 'restricted hour')} on {counted(mpc['restricted_days'], 'day')}"
    found = (
        f"{when} gain {measure.amount(total)}, or {measure.amount(total / gain['homes'])} a home"
    )
    found = found if total >= 0.0005 * hours else f"{when} bring no gain"
    if (
        kwh := spared_by_restrictions_kwh(metrics)
    ) > SERVED_KWH and measure.objective != "unserved":
        return f"{found}. They keep {kwh:,.1f} kWh from going unserved."
    if total > hours * (least := metrics["objective"]["least_gain_per_hour"]):
        return f"{found}."
    return (
        f"Restrictions are not worth it here: {found}, where {measure.amount(least)} an hour is "
        "the least worth asking for."
    )


def spared_by_restrictions_kwh(metrics: Metrics) -> float:
    """How much more would go unserved without restrictions; 0 if no run tells."""
    steps, control = metrics.get("gain", {}).get("steps", {}), metrics["control"]
    if "restrictions" not in steps:
        return 0.0
    before, after = [control[fair_baseline(metrics)], *steps.values()][-2:]
    return float(before["unserved_kwh"] - after["unserved_kwh"])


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
    cost, measure = metrics.get("gain", {}).get("short_limits_stated_cost"), Measure.of(metrics)
    if cost is None or not metrics["control"]["mpc"]["restricted_hours"]:
        return ""
    start = "The limits on hours in a week and days in a row cost"
    if cost < 0 or is_negligible(cost, metrics["control"]["none"][measure.stated_key]):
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
    """Demand that goes without on a site that has a grid, and that no full connection explains."""
    mpc, overload = metrics["control"]["mpc"], metrics.get("connection", {}).get("overload_kwh", {})
    kwh = mpc["unserved_kwh"] - overload.get("mpc", 0.0)
    if Measure.of(metrics).objective == "unserved" or kwh <= SERVED_KWH:
        return ""
    cause = (
        "in outages of the grid" if overload else "in outages, or for want of a load's own power"
    )
    return f"{kwh:,.1f} kWh of demand goes unserved, {cause}. No amount of money includes that."


def possible_gain(metrics: Metrics) -> float | None:
    """Over the fair baseline, in what is stated. None if a penalty would be part of it."""
    measure, bound = Measure.of(metrics), metrics["objective"]["bound"]
    runs = [
        metrics["control"][n] for n in {fair_baseline(metrics), "mpc"} & set(metrics["control"])
    ]
    if bound is None or (measure.is_cost and any(m["unserved_kwh"] > SERVED_KWH for m in runs)):
        return None
    return float(metrics["control"][fair_baseline(metrics)][measure.key] - bound)


def hindsight(metrics: Metrics) -> str:
    """The bound on the site's own objective, and how much of it `mpc` has."""
    measure, control = Measure.of(metrics), metrics["control"]
    if (most := possible_gain(metrics)) is None:
        return ""
    before = control[fair_baseline(metrics)][measure.stated_key]
    if most < 0 or is_negligible(most, before):
        return "Even someone who knew every hour beforehand could gain next to nothing here."
    text = f"Someone who knew every hour beforehand could gain at most {measure.amount(most)}"
    if not measure.is_cost:
        text += f" ({measure.change(before, before - most)})"
        # `rule` is tuned anew for each budget year, so it can beat the best single setting.
        tuned = metrics["hindsight"]["best_rule"]
        rule = min(tuned["shortfall_kwh"], control.get("rule", tuned)["shortfall_kwh"])
        if rule < before and not is_negligible(before - rule, before):
            text += (
                f", and with the best simple rule {measure.amount(before - rule)} "
                f"({measure.change(before, rule)})"
            )
    if "mpc" not in control:
        return f"{text}."
    share = 100 * (before - control["mpc"][measure.stated_key]) / most
    reached = f"{share:.0f} %" if share >= 0.5 else "none"
    return f"{text}. Hofje, knowing only its forecasts, gets {reached} of the possible gain."


def _baseline_and_mpc(metrics: Metrics) -> tuple[Metrics, Metrics]:
    return metrics["control"][fair_baseline(metrics)], metrics["control"]["mpc"]


def _none_and_mpc(metrics: Metrics) -> tuple[Metrics, Metrics]:
    return metrics["control"]["none"], metrics["control"]["mpc"]


def _span(metrics: Metrics) -> str:
    return span_of(metrics["objective"]["hours"])


def _means(metrics: Metrics) -> str:
    pct = metrics["control"]["mpc"]["restricted_hours_pct"]
    if not pct:
        return "Hofje's planning and no restrictions"
    restrictions = f"restrictions in {max(pct, 0.1):.1f} % of the hours"
    plans = Measure.of(metrics).is_cost or len(metrics.get("gain", {}).get("steps", ())) > 1
    return f"Hofje's planning and {restrictions}" if plans else restrictions


def _pays(cost: float, measure: Measure) -> str:
    return f"{'pays' if cost >= 0 else 'earns'} {money(cost, measure.currency)}"


def _gains(metrics: Metrics, gain: float) -> str:
    measure = Measure.of(metrics)
    if is_negligible(gain, metrics["control"]["none"][measure.stated_key]):
        return "gains next to nothing"
    return f"{'gains' if gain > 0 else 'loses'} {measure.amount(gain)}"
