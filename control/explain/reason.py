"""Why a plan is what it is, in words for a resident."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hofje.control.explain.phrases import LANGUAGES, PHRASES, WEEKDAYS, Language
from hofje.control.plan import Plan, Situation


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


def _cause(plan: Plan, speaker: _Speaker) -> str:
    situation, decision, say = plan.situation, plan.decision, speaker.say
    plant, state = situation.plant, situation.state
    if not situation.grid_up[0]:
        return say("grid down")
    if 0 < decision.level < state.level:
        return say("ending")
    if decision.level == 0 and decision.target_kwh is not None:
        if decision.grid == "export" or situation.grid_up.all():
            return say("sell" if decision.grid == "export" else "buy")
        return say("outage ahead", moment=speaker.moment(int(np.argmin(situation.grid_up))))
    if decision.level > 0 and plan.source in ("rule", "fallback rule"):
        return say("below limit", charge=100 * state.stored_kwh / (plant.battery.capacity_kwh or 1))

    empty, recovery = _shortage(situation)
    if empty is None:
        return say(_without_shortage(plan))
    pv, wind, demand = (part[:recovery].sum() for part in situation.forecast.energy.parts)
    lacking = [name for name, kwh in (("sun", pv), ("wind", wind)) if 0 < kwh < demand / 2]
    shortage = say(
        "runs out" if empty else "empty",
        weather=say(" ".join(["little", *lacking])),
        until=say("days ahead") if recovery is None else say("until", day=speaker.day(recovery)),
        moment=speaker.moment(empty),
    )
    if decision.level > 0 or plant.top_level == 0:
        return shortage
    return f"{shortage} {say('promise used' if situation.hours_left == 0 else 'not now')}"


def _without_shortage(plan: Plan) -> str:
    """The phrase for an hour from which the battery is expected to last."""
    situation = plan.situation
    if plan.decision.level == 0:
        return "covered"
    if situation.plant.tariff.has_peak_charge:
        return "save the peak"
    return "save to sell" if situation.prices.export_eur_per_kwh.max() > 0 else "save to be safe"


def _shortage(situation: Situation) -> tuple[int | None, int | None]:
    """Without restrictions: the first lead that falls short, and the lead after the last one."""
    battery, stored = situation.plant.battery, situation.state.stored_kwh
    floor, ceiling = battery.floor_kwh, battery.ceiling_kwh
    net = situation.forecast.energy.net_kwh - situation.plant.added_demand_kwh[situation.clock]
    changes = np.minimum(net * battery.charge_efficiency, net / battery.discharge_efficiency)
    short: list[int] = []
    for lead, change in enumerate(changes.tolist()):
        if change < 0 and stored + change < floor:
            short.append(lead)
            stored = min(stored, floor)
        elif short and lead > short[-1] + 24:
            return short[0], short[-1] + 1
        else:
            stored = min(stored + change, ceiling)
    return (short[0] if short else None), None
