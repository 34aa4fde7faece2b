"""What a result rests on: what is ideal, the tariff, the equipment and every assumed price."""

from functools import partial

from hofje.control.parameters import FlexibleLoad, Tariff
from hofje.control.plant.equipment import Plant
from hofje.pipelines.report.measure import money
from hofje.pipelines.settings import Settings


def idealisations(settings: Settings) -> list[str]:
    """What is better in the model than on any real site."""
    battery, found = settings.battery, []
    if battery.capacity_kwh and battery.charge_efficiency * battery.discharge_efficiency == 1:
        found.append("The battery is ideal: it loses nothing. A real one gains less.")
    has_rebound = Plant(levels=settings.levels, residents=settings.residents).has_rebound
    if settings.levels and settings.promise.max_restricted_pct and not has_rebound:
        found.append("What residents save is taken never to come back later, which is ideal too.")
    return found


def assumptions(settings: Settings) -> list[tuple[str, str]]:
    """A label and a text for each part of the equipment and the tariff."""
    site, grid, tariff, battery = settings.site, settings.grid, settings.tariff, settings.battery
    rows = [("Homes", f"{site.homes:,}")]
    rows.append(("Battery", _battery(settings) if battery.capacity_kwh else "None"))
    rows.append(("Connection", _connection(settings)))
    rows += [(f"Flexible load: {load.name}", _load(load)) for load in settings.flexible]
    if terms := tariff_terms(tariff):
        rows.append(("Energy", terms))
    for rate in tariff.time_of_use:
        when = f"in the hours from {', '.join(map(str, rate.hours))}" * (len(rate.hours) < 24)
        when += f" on {', '.join(rate.weekdays)}" * (len(rate.weekdays) < 7)
        when += f" in the months {', '.join(map(str, rate.months))}" * (len(rate.months) < 12)
        rows.append(("Time of use", f"{_price(rate.eur_per_kwh, tariff)} a kWh {when.strip()}"))
    tiers = (f"{_price(tier.eur, tariff)} up to {tier.up_to_kw:g} kW" for tier in tariff.peak_tiers)
    floor = f", for {tariff.peak_floor_kw:g} kW at least" * bool(tariff.peak_floor_kw)
    for label, amount, unit in (
        ("Peak charge", tariff.peak_eur_per_kw, f"a month for each kW{floor}"),
        ("Fixed fee", tariff.fixed_eur_per_month, "a month"),
        ("Fee while connected", grid.connected_eur_per_hour, "an hour"),
        ("Battery wear", battery.wear_eur_per_kwh, "for each kWh delivered"),
        ("Wear in deep cycles", battery.deep_wear_eur_per_kwh, "more for each kWh"),
    ):
        rows += [(label, f"{_price(amount, tariff)} {unit}")] * bool(amount)
    rows += [("Peak charge", f"A month costs {', '.join(tiers)}")] * bool(tariff.peak_tiers)
    if grid.is_limited or grid.outages:
        penalty = _price(grid.unserved_eur_per_kwh, tariff)
        text = (
            f"The plan spends up to {penalty} to avoid a kWh. Nobody pays that, and no bill has it."
        )
        rows.append(("Unserved energy", text))
    return rows


def penalty_in_words(settings: Settings) -> str:
    """For a page that ranks runs of which some leave energy unserved."""
    return (
        f"In the ranking, each unserved kWh counts as "
        f"{_price(settings.grid.unserved_eur_per_kwh, settings.tariff)}. Nobody pays that, and no "
        "amount here includes it."
    )


def tariff_terms(tariff: Tariff) -> str:
    """What a kWh costs and earns, so that a default which does not fit the site is seen."""
    if tariff.kind == "none":
        return ""

    price = partial(_price, tariff=tariff)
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


def _price(amount: float, tariff: Tariff) -> str:
    return ("minus " if amount < 0 else "") + money(amount, tariff.currency)


def _battery(settings: Settings) -> str:
    battery, grid = settings.battery, settings.grid
    kept_pct = 100 * battery.charge_efficiency * battery.discharge_efficiency
    used = f"from {battery.min_soc_pct:g} to {battery.max_soc_pct:g} %"
    text = f"{battery.capacity_kwh:,g} kWh, used {used}"
    text += f", at up to {battery.discharge_limit_kw:,g} kW" * (
        battery.max_discharge_kw is not None
    )
    text += f". It gives back {kept_pct:.0f} % of what it takes."
    text += " It may charge from the grid." * grid.charge_battery
    return text + " It may sell to the grid." * grid.export_battery


def _connection(settings: Settings) -> str:
    grid = settings.grid
    if grid.is_off_grid:
        return "None"
    limits = (
        f"{kw:,g} kW" if kw is not None else "any amount"
        for kw in (grid.max_import_kw, grid.max_export_kw)
    )
    text = "Import of {}, export of {}".format(*limits)
    text += f", as a mean over {grid.interval_minutes} minutes"
    return text + f". Plans keep {grid.margin_pct:g} % free" * bool(grid.margin_pct)


def _load(load: FlexibleLoad) -> str:
    if not load.can_wait:
        return "Runs at once"
    if load.kind == "heating":
        lost = f"{load.loss_pct_per_hour:g} % an hour is lost"
        return f"May heat ahead by {load.store_kwh:,g} kWh, of which {lost}"
    if load.kind == "sessions":
        return "Each car may wait, as long as it is charged when it leaves"
    store = f", with a store of {load.store_kwh:,g} kWh" * bool(load.store_kwh)
    return f"{load.kwh_per_day:,g} kWh a day, at up to {load.max_kw:,g} kW{store}"
