import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hofje.control.parameters import Battery, Grid, Residents
from hofje.control.plant.dynamics import Decision, Disturbance, State, step
from hofje.control.plant.equipment import Plant
from support import battery, follow_load

energy = st.floats(0, 30)
limit = st.none() | st.floats(0, 8)
batteries = st.builds(
    Battery,
    capacity_kwh=st.sampled_from([0, 5, 72.2]),
    charge_efficiency=st.floats(0.5, 1),
    discharge_efficiency=st.floats(0.5, 1),
    max_charge_kw=limit,
    max_discharge_kw=limit,
)
switches = dict.fromkeys(["islanded", "charge_battery", "export_battery", "curtail"], st.booleans())
grids = st.builds(Grid, max_import_kw=limit, max_export_kw=limit, **switches)
modes = st.sampled_from(["islanded", "import", "export"])
decisions = st.builds(Decision, st.integers(0, 4), modes, st.none() | st.floats(-10, 100), limit)
real_hours = st.builds(
    Disturbance,
    energy,
    energy,
    st.integers(0, 23),
    st.booleans(),
    st.floats(-1, 1),
    st.floats(0, 3),
    st.none(),
    st.none(),
)


@given(batteries, grids, st.floats(0, 1), st.lists(st.tuples(decisions, real_hours), max_size=20))
def test_energy_balances_and_limits_hold_whatever_is_decided(cell, grid, share, steps):
    plant = Plant(cell, grid, residents=Residents(rebound_pct=30))
    state = State(share * cell.ceiling_kwh)
    for decision, hour in steps:
        before = state.stored_kwh
        state, b = step(plant, state, decision, hour)
        into = hour.generation_kwh + b.import_kwh + b.saved_kwh + b.unserved_kwh
        out = hour.demand_kwh + b.export_kwh + b.curtailed_kwh + b.loss_kwh
        assert state.stored_kwh - before == pytest.approx(into - out, abs=1e-8)
        assert min(before, cell.floor_kwh) - 1e-9 <= state.stored_kwh <= cell.ceiling_kwh + 1e-9
        assert b.import_kwh * b.export_kwh == 0
        assert min(b.import_kwh, b.export_kwh, b.curtailed_kwh, b.unserved_kwh, b.loss_kwh) >= 0
        assert b.import_kwh <= grid.import_limit_kw
        assert b.export_kwh <= grid.export_limit_kw
        assert b.saved_kwh <= hour.demand_kwh
        assert hour.grid_up or b.grid == "islanded"
        assert grid.charge_battery or not b.import_kwh or state.stored_kwh <= before + 1e-9
        assert grid.export_battery or not b.export_kwh or state.stored_kwh >= before - 1e-9


@given(batteries, st.floats(0, 1), energy, energy)
def test_the_array_battery_is_the_plants(cell, share, generation, demand):
    stored = share * cell.ceiling_kwh
    state, balance = step(
        Plant(cell), State(stored), Decision(0), Disturbance(generation, demand, 0)
    )
    after, rest = follow_load(cell, np.array(stored), np.array(generation - demand))
    assert after == pytest.approx(state.stored_kwh, abs=1e-8)
    assert rest == pytest.approx(balance.export_kwh - balance.import_kwh, abs=1e-8)


@pytest.mark.parametrize(
    ("clock", "level", "kwh"),
    [(6, 1, 0.4048), (21, 1, 0), (1, 2, 0.12), (23, 4, 0.06), (12, 3, 0.43315), (19, 4, 1.2769)],
)
def test_default_savings(clock, level, kwh):
    assert Plant().savings_kwh[clock, level] == pytest.approx(kwh)


def test_a_connection_against_the_plan_is_unplanned():
    plant, hour = Plant(battery(10, 1)), Disturbance(0, 3, 0)
    _, surprised = step(plant, State(1), Decision(0, "islanded"), hour)
    _, planned = step(plant, State(1), Decision(0, "import"), hour)
    assert (surprised.import_kwh, surprised.grid, surprised.unplanned_connection) == (
        2,
        "import",
        True,
    )
    assert (planned.import_kwh, planned.unplanned_connection) == (2, False)


def test_rebound_returns_its_share_once_the_restriction_ends():
    plant = Plant(residents=Residents(rebound_pct=50, rebound_hours=2))
    state, saved = State(40), []
    for level in (1, 0, 0):
        state, balance = step(plant, state, Decision(level), Disturbance(0, 2, 12))
        saved.append(balance.saved_kwh)
    assert saved == pytest.approx([0.4048, -0.1012, -0.0506])


def test_one_deep_cycle_wears_more_than_two_shallow_ones():
    plant = Plant(battery(10, 10, deep_cycle_pct=50, deep_wear_eur_per_kwh=1))

    def wear(*nets):
        state, total = State(10), 0
        for net in nets:
            state, balance = step(
                plant, state, Decision(0), Disturbance(max(net, 0), max(-net, 0), 0)
            )
            total += balance.wear_eur
        return total

    assert wear(-4, 4, -4, 4) == 0
    assert wear(-4, -4, 8) == pytest.approx(3)
