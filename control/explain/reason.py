"""Why a plan is what it is, in words for a resident."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hofje.control.explain.phrases import LANGUAGES, PHRASES, WEEKDAYS, Language
from hofje.control.plan import Plan, Situation
from hofje.control.plant.battery import follow
from hofje.control.plant.connection import NOISE_KWH, UNLIMITED
from hofje.control.plant.dynamics import step

_TRACE_KWH = 1e-3


def explain(plan: Plan, language: Language = "en") -> str:
    """One or two sentences about this hour's decision."""
    speaker = _Speaker(plan.situation, language)
    cause = _cause(plan, speaker)
    return f"{cause} {speaker.say(plan.source)}" if plan.source in PHRASES else cause


@dataclass(frozen=True)
class _Speaker:
    situation: Situation
    language: Language

    def say(self, phrase: str, **values: Any) -> str:
        return PHRASES[phrase][LANGUAGES.index(self.language)].format(**values)

    def day(self, lead: int, today: str = "later today", plain: bool = True) -> str:
        period, now = self.situation.period, self.situation.now
        days = int(period.day[now + lead] - period.day[now])
        weekday = WEEKDAYS[self.language][period.local[now + lead].day_of_week]
        phrase = {0: today, 1: "tomorrow", 7: "next"}.get(days, None if plain else "on")
        return self.say(phrase, day=weekday) if phrase else weekday

    def moment(self, lead: int) -> str:
        time = self.situation.period.local[self.situation.now + lead]
        return self.say("at", day=self.day(lead, "today", plain=False), time=time)

    def price(self, eur_per_kwh: float) -> str:
        currency = self.situation.plant.tariff.currency
        text = self.say("per kWh", price=eur_per_kwh, currency=currency)
        return text.replace(".", ",") if self.language == "nl" else text


def _cause(plan: Plan, speaker: _Speaker) -> str:
    situation, decision, say = plan.situation, plan.decision, speaker.say
    plant, state = situation.plant, situation.state
    if not situation.grid_up[0]:
        return say("grid down")
    if 0 < decision.level < state.level:
        return say("ending")
    if decision.level == 0 and decision.target_kwh is not None:
        return _battery_order(plan, speaker)
    if decision.level > 0 and plan.source in ("rule", "fallback rule"):
        return say("below limit", charge=100 * state.stored_kwh / (plant.battery.capacity_kwh or 1))
    if decision.level > 0:
        return _restriction(plan, speaker)
    short_leads = _short_leads(situation)
    if not short_leads:
        return say("covered")
    shortage = _shortage(short_leads, speaker)
    if plant.top_level == 0:
        return shortage
    return f"{shortage} {say('promise used' if situation.hours_left == 0 else 'not now')}"


def _battery_order(plan: Plan, speaker: _Speaker) -> str:
    """What the battery is expected to do under its order, and why."""
    situation, say, prices = plan.situation, speaker.say, plan.situation.prices
    if plan.decision.grid == "export":
        return say("sell", price=speaker.price(prices.export_eur_per_kwh[0]))
    after, hour = step(situation.plant, situation.state, plan.decision, situation.expected(0))
    rise_kwh, price = after.stored_kwh - situation.state.stored_kwh, prices.import_eur_per_kwh[0]
    if rise_kwh < -_TRACE_KWH:
        charge = 100 * after.stored_kwh / situation.plant.battery.capacity_kwh
        return say("share the load" if hour.import_kwh else "cover the load", charge=charge)
    if plan.driver in ("connection", None) and not situation.grid_up.all():
        return say("outage ahead", moment=speaker.moment(int(np.argmin(situation.grid_up))))
    if plan.driver in ("connection", "peak"):
        return say(f"keep for the {plan.driver}")
    if not hour.import_kwh:
        return say("own energy")
    return say("buy to charge" if rise_kwh > _TRACE_KWH else "buy", price=speaker.price(price))


def _restriction(plan: Plan, speaker: _Speaker) -> str:
    situation, say, prices = plan.situation, speaker.say, plan.situation.prices
    if plan.driver in ("connection", "peak"):
        return say(f"save the {plan.driver}")
    leads, is_billed = _short_leads(situation), plan.driver == "price"
    if not leads and is_billed and prices.export_eur_per_kwh.max() > 0:
        return say("save to sell", price=speaker.price(prices.export_eur_per_kwh.max()))
    if not leads:
        return say("save to be safe")
    if not is_billed:
        return _shortage(leads, speaker)
    dearest = max(leads[:24], key=lambda lead: prices.import_eur_per_kwh[lead])
    price, moment = speaker.price(prices.import_eur_per_kwh[dearest]), speaker.moment(dearest)
    return f"{_shortage(leads, speaker)} {say('save the price', price=price, moment=moment)}"


def _shortage(leads: list[int], speaker: _Speaker) -> str:
    """What the weather lacks, until when, and when the battery runs out."""
    energy, say = speaker.situation.forecast.energy, speaker.say
    recovery = leads[-1] + 1 if leads[-1] + 25 < len(energy) else None
    pv, wind, demand = (part[:recovery].sum() for part in energy.parts)
    lacking = [name for name, kwh in (("sun", pv), ("wind", wind)) if 0 < kwh < demand / 2]
    battery = speaker.situation.plant.battery
    is_empty = speaker.situation.state.stored_kwh <= battery.floor_kwh + _TRACE_KWH
    when = "runs out" if leads[0] else "empty" if is_empty else "runs out now"
    return say(
        when if battery.capacity_kwh else "no battery",
        weather=say(" ".join(["little", *lacking])),
        until=say("days ahead") if recovery is None else say("until", day=speaker.day(recovery)),
        moment=speaker.moment(leads[0]),
    )


def _short_leads(situation: Situation) -> list[int]:
    """Without restrictions: the hours in which the battery is empty, until a day without any."""
    plant, stored = situation.plant, situation.state.stored_kwh
    net = situation.forecast.energy.net_kwh - plant.added_demand_kwh[situation.clock]
    battery = plant.battery_numbers._replace(discharge_limit_kw=UNLIMITED)
    leads: list[int] = []
    for lead, net_kwh in enumerate(net.tolist()):
        stored, refused = follow(battery, stored, net_kwh)
        if refused < -NOISE_KWH:
            leads.append(lead)
        elif leads and lead > leads[-1] + 24:
            break
    return leads
