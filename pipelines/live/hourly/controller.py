"""The closed loop's `mpc`, on a site that has no last hour and may be restarted."""

import logging
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hofje.control.mpc.controller import MpcController
from hofje.control.plan import Controller, Plan, Situation, passive_plan
from hofje.control.plant.dynamics import Decision, Disturbance, State, step
from hofje.control.plant.period import Period
from hofje.control.types import Ints
from hofje.features.errors import InputError
from hofje.features.types import HOUR, hours_from
from hofje.pipelines.closed_loop.setup import make_controller, period_of, plant_of
from hofje.pipelines.live.hourly import defects
from hofje.pipelines.live.hourly.loads import LoadTracker
from hofje.pipelines.live.metering import loads, savings
from hofje.pipelines.live.storage import decisions
from hofje.pipelines.live.storage.failures import UnavailableError
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project.data.history import own_history
from hofje.pipelines.settings import Settings

_YEAR_HOURS = 366 * 24
_LONGEST_ESTIMATE = 30 * 24 * HOUR
_A_LITTLE_MORE = 1.05
_log = logging.getLogger(__name__)


class StateEstimate(NamedTuple):
    """The plant at the start of an hour, and the modelled import since the last decision."""

    state: State
    soc_measured: bool
    import_kwh: pd.Series
    curtailed: pd.Index
    """The hours since then in which generation was, or may have been, turned down."""


class LiveController:
    """State estimation and `mpc` for a live site.

    Hours are numbered from the first that the site ever ran, which also starts the promise.
    """

    def __init__(self, settings: Settings, store: Store, start: pd.Timestamp) -> None:
        self.settings, self._store = settings, store
        self.plant, self.start, self._hour = plant_of(settings), start, start
        self._period = period_of(settings, hours_from(self.start, 3 * _YEAR_HOURS))
        self._loads: LoadTracker | None = None

    def period_at(self, hour: pd.Timestamp) -> tuple[Period, int]:
        """A period that reaches past the next budget year, and the hour's number in it."""
        now = (hour - self.start) // HOUR
        if now + 2 * _YEAR_HOURS > len(self._period):
            self._period = period_of(self.settings, hours_from(self.start, now + 3 * _YEAR_HOURS))
        return self._period, now

    def loads_at(self, hour: pd.Timestamp) -> LoadTracker:
        """The flexible loads, over the period of `period_at`."""
        period, _ = self.period_at(hour)
        if self._loads is None or self._loads.period is not period:
            self._loads = LoadTracker(self._store, self.settings, self.plant, period)
        return self._loads

    def state_at(self, hour: pd.Timestamp, past: pd.DataFrame) -> tuple[State, bool]:
        """The estimated state at the start of `hour`, and whether its charge is measured."""
        estimate = self.estimate(hour, past)
        return estimate.state, estimate.soc_measured

    def estimate(self, hour: pd.Timestamp, past: pd.DataFrame) -> StateEstimate:
        """The plant model propagates the last decision's state through the measurements in `past`
        (kWh, without gaps). Each reading of the state of charge replaces the estimate.
        """
        battery, last = self.plant.battery, decisions.latest(self._store, hour - HOUR)
        state, first = State(battery.initial_kwh), hour
        if last is not None:
            # A battery of another size since then is taken to be as full as it was.
            kwh = last.stored_kwh * battery.capacity_kwh / (last.capacity_kwh or np.inf)
            kwh = min(last.stored_kwh, battery.capacity_kwh) if last.capacity_kwh is None else kwh
            state = State(kwh, 0, last.owed_kwh, last.depth_kwh)
            first = max(last.hour, hour - _LONGEST_ESTIMATE, self.start)
        soc = self._store.hours(["soc_pct"], first, hour + HOUR)["soc_pct"].tolist()
        hours, tracker = past[first : hour - HOUR], self.loads_at(hour)
        time, acts = pd.DatetimeIndex(hours.index), self.settings.live.restrictions_act
        since = (hour - self.start) // HOUR - len(hours)
        needs, imported, curtailed = tracker.needs(since, len(hours)), [], []
        taken = loads.delivered(self._store, self.settings, first, hour).reindex(time).to_numpy()
        grid_up = replace(self._period, time=time).outside(self.plant.grid.outages)
        grid_up &= defects.grid_up(self._store, time)
        for i, (pv, wind, demand) in enumerate(hours.to_numpy().tolist()):
            decision = Decision(0)
            if last is not None and time[i] == last.hour:
                decision = last.decision(self.plant)
            observed = Disturbance(
                pv + wind,
                demand,
                int(self._period.clock[since + i]),
                bool(grid_up[i]),
                saving_factor=float(acts),
                needs=None if needs is None else needs[i],
                loads_kwh=taken[i],
            )
            state = self._corrected(state, soc[i - len(hours) - 1])
            decision = decision if acts else Decision(decision.level)
            # The meters read what was left after curtailment. So the test is whether the site
            # could have taken a little more.
            more = observed._replace(generation_kwh=_A_LITTLE_MORE * observed.generation_kwh)
            was_ordered = acts and last is not None and time[i] == last.hour and last.curtail
            if was_ordered or step(self.plant, state, decision, more)[1].curtailed_kwh > 1e-6:
                curtailed.append(time[i])
            state, balance = step(self.plant, state, decision, observed)
            imported.append(balance.import_kwh)
        state = replace(state, content_kwh=tracker.content_kwh(since + len(hours)))
        return StateEstimate(
            self._corrected(state, soc[-1]),
            not np.isnan(soc[-1]),
            pd.Series(imported, time, dtype=float),
            pd.DatetimeIndex(curtailed),
        )

    def saving(self, level: int, hour: pd.Timestamp, owed_kwh: float) -> tuple[float, float]:
        """What a level keeps off the demand meter in an hour, as `savings.terms`."""
        if not self.settings.live.restrictions_act:
            return 0.0, 0.0
        clock = hour.tz_convert(self.settings.site.timezone).hour
        return savings.terms(self.plant, level, clock, owed_kwh)

    def plan(self, situation: Situation, remember: bool, again: bool = False) -> tuple[Plan, Ints]:
        """The plan, and the level expected in each hour ahead. If `mpc` raises, the rule decides.

        With `remember`, the controller's learned state is stored for the next restart. An hour that
        is planned `again` gets a controller of its own, lest its forecast be learned from twice.
        """
        self._hour = situation.period.time[situation.now]
        try:
            mpc = self._new_mpc() if again else self._mpc
            plan = mpc(situation)
            levels = mpc.week(situation) if plan.schedule is None else plan.schedule.level
            if remember and not again:
                self._store.set_fact("controller", mpc.memory())
        except UnavailableError:
            raise
        except Exception:
            _log.exception("The planner failed, so the rule decides.")
            plan = passive_plan(situation, self._rule(situation).decision.level, "fallback rule")
            levels = None
        return plan, np.zeros(len(situation.clock), dtype=np.int64) if levels is None else levels

    @cached_property
    def _history(self) -> pd.DataFrame | None:
        """The project's data, up to the hours that each situation brings as its `past`."""
        try:
            return own_history(self.settings, max(self.start, self._hour - 365 * 24 * HOUR))
        except (InputError, OSError) as error:
            _log.warning("Planning with generated seasons: %s", error)
            return None

    @cached_property
    def _mpc(self) -> MpcController:
        return self._new_mpc()

    def _new_mpc(self) -> MpcController:
        controller = make_controller("mpc", self.settings, self._period, self._history)
        assert isinstance(controller, MpcController)
        memory = self._store.fact("controller")
        if memory and self._store.fact("start") == self.start.isoformat():
            controller.recall(memory)
        return controller

    @cached_property
    def _rule(self) -> Controller:
        return make_controller("rule", self.settings, self._period, self._history)

    def _corrected(self, state: State, soc_pct: float) -> State:
        if np.isnan(soc_pct):
            return state
        return replace(state, stored_kwh=soc_pct / 100 * self.plant.battery.capacity_kwh)
