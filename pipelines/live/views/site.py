"""The decision in force, the hours before it, and the sources."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from hofje.control.explain.phrases import LANGUAGES, PHRASES, Language
from hofje.features.types import STAMP
from hofje.pipelines.live.hourly.orders import orders_of, soc_pct
from hofje.pipelines.live.metering import measurements, requests
from hofje.pipelines.live.storage import alerts, clock, decisions, sources
from hofje.pipelines.live.storage.decisions import DecisionRecord
from hofje.pipelines.live.storage.samples import from_ms, to_ms
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.live.texts import TEXTS
from hofje.pipelines.settings import Settings

Json = dict[str, Any]
_NOTICED_KWH = 0.1


@dataclass(frozen=True)
class Views:
    """Each view is plain data, read from the store."""

    settings: Settings
    store: Store

    def decision(self, now: pd.Timestamp, language: Language = "en") -> Json:
        """What holds now. Without a valid decision nothing is restricted."""
        record, text = self._in_force(now), TEXTS[language]
        if record is None:
            return self.no_decision(language)
        manual = self.store.fact("override") if record.manual_level is not None else None
        week = decisions.week_of(self.store, record)
        target_kwh = record.target_kwh
        return {
            "level": record.level,
            "grid": record.grid,
            "reason": _reason(record, week, language),
            "source": record.source if record.manual_level is None else "override",
            "time": record.time,
            "valid_until": f"{record.valid_until:{STAMP}}",
            "restrictions": self._restrictions(record.level),
            "notes": [text[f"note_{note}"] for note in record.notes],
            "soc_pct": soc_pct(self.settings, record, record.stored_kwh),
            "soc_measured": record.soc_measured,
            "target_soc_pct": target_kwh and soc_pct(self.settings, record, target_kwh),
            "weather_age_hours": record.weather_age_hours,
            "override": manual,
            "promise": _promise(record),
            "orders": orders_of(self.settings, record),
            "currency": self.settings.tariff.currency,
        }

    def no_decision(self, language: Language = "en") -> Json:
        """What holds without a decision, and after the service has stopped."""
        return {
            "level": 0,
            "grid": None,
            "reason": TEXTS[language]["no_decision"],
            "source": "none",
            "time": None,
            "valid_until": None,
            "restrictions": self._restrictions(0),
            "notes": [],
            "orders": orders_of(self.settings, None),
            "currency": self.settings.tariff.currency,
        }

    def requests(self, now: pd.Timestamp) -> list[Json]:
        """Each open request of a load or a car, and whether the plan in force meets it.

        The `outlook` is `met` or `short`; `planning` for some seconds after any new request; and
        `unknown` without a plan.
        """
        record, found = self._in_force(now), []
        is_planning = decisions.is_replan_asked(self.store)
        for asked in requests.open_requests(self.store, self.settings, now):
            name, outlook = "/".join(filter(None, (asked["load"], asked["car"]))), "unknown"
            planned = record.requests.get(name) if record and not is_planning else None
            if planned:
                outlook = "short" if planned["short_kwh"] >= _NOTICED_KWH else "met"
            elif record and is_planning:
                outlook = "planning"
            order_kw = (record.loads_kw or {}).get(name) if record and planned else None
            found.append(
                asked
                | {"outlook": outlook, "order_kw": order_kw and round(order_kw, 3)}
                | (planned or dict.fromkeys(("left_kwh", "short_kwh")))
            )
        return found

    def week(self, now: pd.Timestamp) -> list[Json]:
        """The 168 hours of the decision in force."""
        record = self._in_force(now)
        return decisions.week_of(self.store, record) if record else []

    def forecasts(self, now: pd.Timestamp) -> Json:
        week = self.week(now)
        names = {
            "mean_kwh": "kwh",
            **{f"{q}_kwh": f"{q}_kwh" for q in ("p10", "p50", "p90")},
            "basis": "basis",
        }
        return {
            target: [
                {"time": h["time"], **{k: h.get(f"{target}_{n}") for k, n in names.items()}}
                for h in week
            ]
            for target in self.settings.site.targets
        }

    def history(self, start: pd.Timestamp, stop: pd.Timestamp) -> pd.DataFrame:
        """For each hour: what was measured, forecast at its start, and decided."""
        names = {
            f"{target}_{name}_kwh": f"{target}_{name.replace('mean', 'forecast')}_kwh"
            for target in self.settings.site.targets
            for name in ("mean", "p10", "p90")
        }
        table = measurements.measured(self.store, self.settings, start, stop)
        table = table.join(
            self.store.hours([*names, "saved_kwh", "soc_pct"], start, stop).rename(columns=names)
        )
        made = decisions.between(self.store, start, stop)
        rows = {v.hour: (v.level, v.grid, v.source) for v in made}
        decided = pd.DataFrame(rows.values(), list(rows), ["level", "grid", "source"], dtype=object)
        estimated = measurements.estimated(self.store, start, stop).round(6)
        return table.round(6).join(decided.reindex(table.index)).join(estimated)

    def sources(self, now: pd.Timestamp) -> list[Json]:
        """Each source, with its last value as it was sent, and its alert if it has one."""
        problems = {alert["key"]: alert["message"] for alert in alerts.active(self.store)}
        return [
            {
                "id": source.id,
                "name": source.name,
                "quantity": source.quantity,
                "state": source.state,
                "factor": float(
                    sources.factors_of(self.store, source.quantity, source.name, now.timestamp())
                ),
                "last_value": source.last_value,
                "last_time": _stamp(source.last_ms),
                "age_s": source.last_ms and max(0, to_ms(now) - source.last_ms) // 1000,
                "problem": problems.get(f"source.{source.id}"),
                "confirmed": source.state == "accepted" and not source.unconfirmed,
                "max_kw": source.max_kw,
                "factors": [
                    {"since": _stamp(1000 * since), "factor": factor}
                    for since, factor in sources.rescalings(self.store, source)
                ],
                "refused_time": _stamp(source.refused_ms),
                "refusal": source.refusal,
            }
            for source in sources.known(self.store)
        ]

    def strikes(self) -> list[Json]:
        return [
            {name: strike[name] for name in ("id", "series", "source")}
            | {"start": _stamp(1000 * strike["start"]), "end": _stamp(1000 * strike["stop"])}
            for strike in sources.strikes(self.store)
        ]

    def health(self, now: pd.Timestamp, broker: str) -> Json:
        record, active = self._in_force(now), alerts.active(self.store)
        degraded = active or broker in ("disconnected", "stalled")
        return {
            "status": "down" if record is None else "degraded" if degraded else "ok",
            "time": f"{now:{STAMP}}",
            "last_decision": record and record.time,
            "weather_age_hours": record and record.weather_age_hours,
            "alerts": len(active),
            "mqtt": broker,
        }

    def _in_force(self, now: pd.Timestamp) -> DecisionRecord | None:
        return None if clock.is_repeating(self.store, now) else decisions.in_force(self.store, now)

    def _restrictions(self, level: int) -> list[Json]:
        return [
            {"level": k, "name": restriction.name, "on": k <= level}
            for k, restriction in enumerate(self.settings.levels, start=1)
        ]


def _stamp(time_ms: int | None) -> str | None:
    return f"{from_ms(time_ms):{STAMP}}" if time_ms else None


def _reason(record: DecisionRecord, week: list[Json], language: Language) -> str:
    """The stored reason calls each step down an ending, since it does not know the week."""
    text, reason = TEXTS[language], record.reasons[language]
    if record.manual_level is not None:
        return text["overridden" if record.manual_level == record.level else "override_capped"]
    if any(hour["level"] for hour in week[record.level :]):
        return reason.replace(PHRASES["ending"][LANGUAGES.index(language)], text["easing"])
    return reason


def records(table: pd.DataFrame) -> list[Json]:
    """An hourly table as JSON rows, with null for what is missing."""
    plain = table.astype(object).where(table.notna(), None)
    stamps = pd.DatetimeIndex(table.index).strftime(STAMP)
    return [
        {"time": t, **{str(k): v for k, v in row.items()}}
        for t, row in zip(stamps, plain.to_dict("records"), strict=True)
    ]


def _promise(record: DecisionRecord) -> Json:
    used = record.allowed_hours - record.hours_left - record.trial_hours + record.restricted
    return {
        "used_hours": used,
        "allowed_hours": record.allowed_hours,
        "since": record.year_start,
        "until": record.year_end,
        "trial_hours": record.trial_hours + record.on_trial,
    }
