import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hofje.control.economics.parameters import Bills
from hofje.control.economics.sharing import CommunityMonth, Sharing, apportion
from hofje.control.parameters import Promise, Tariff
from hofje.control.plant.equipment import Plant
from hofje.control.plant.period import Period
from hofje.control.plant.tariff import Prices
from support import hours

WAYS = ("stand_alone", "by_interval", "one_price")


def sharing(demand, sun, buy, tariff, *, common=0.0, pv=None, present=None, invoice=None, **more):
    """A site without a battery, whose export earns 5 cents."""
    demand, sun, buy = (np.array(values, float) for values in (demand, sun, buy))
    pv = np.zeros_like(demand) if pv is None else pv
    use, made = demand.sum(axis=0) + common, sun + pv.sum(axis=0)
    month = CommunityMonth(
        Plant(tariff=tariff),
        Period(hours(len(sun)), "UTC", Promise()),
        Prices(buy, np.full(len(sun), 0.05), len(sun)),
        *((use - made).clip(0), (made - use).clip(0), made, use),
        invoice_eur=invoice,
    )
    present = np.ones(demand.shape, bool) if present is None else present
    invested = more.pop("invested", np.ones(len(demand)))
    return Sharing(month, Bills.model_construct(**more), demand, pv, present, np.array(invested))


def costs(shared, way):
    return sum(shared.parts(way).values()).tolist()


def three_homes(**options):
    """They import 0, 4 and 6 kWh, for 0.80 + 2.40 and a peak of 6.00: 9.20 in all."""
    demand = [[4, 0, 1], [0, 1, 3], [0, 3, 2]]
    return sharing(demand, [4, 0, 0], [0.2, 0.2, 0.4], Tariff(peak_eur_per_kw=1), **options)


def test_three_homes_by_hand():
    shared = three_homes()
    assert shared.total_cents == 920
    # The first: 0.80 + 0.40 and a peak of 4 kW. The others: 0.20 + 1.20 or 0.60 + 0.80, and 3 kW.
    assert shared.alone_cents.tolist() == [520, 440, 440]
    # The gain of 4.80 goes by 5, 4 and 5 of 14 kWh: 1.714, 1.371 and 1.714.
    assert costs(shared, "stand_alone") == [349, 302, 269]
    # The first hour is free. The peak falls in the third, of which they take 1, 3 and 2 kWh.
    assert costs(shared, "by_interval") == [40 + 100, 20 + 120 + 300, 60 + 80 + 200]
    assert costs(shared, "one_price") == [329, 262, 329]
    assert (shared.demand_kwh @ shared.month.own_share).tolist() == [4, 0, 0]
    assert shared.savings_eur()[1, :3] == pytest.approx([0, 0.2, 1.2 + 3])


def test_three_homes_with_other_keys_and_an_invoice():
    assert costs(three_homes(share_by="equal"), "stand_alone") == [360, 280, 280]
    invested = three_homes(share_by="invested", invested=[0, 1000, 3000])
    assert costs(invested, "stand_alone") == [520, 320, 80]
    invoiced = three_homes(share_by="equal", invoice=11.0)
    assert costs(invoiced, "stand_alone") == [420, 340, 340]


def test_common_use_is_shown_and_paid_for():
    shared = three_homes(common=1.0)
    assert (shared.common_kwh, shared.total_cents) == (3, 920 + 80 + 100)
    assert shared.parts("by_interval")["common"].sum() == pytest.approx(4 + 20 + 40 + 100, abs=1)


@st.composite
def communities(draw):
    """The last two members are alike."""
    rng, count = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 6))
    present = np.arange(72) >= 24 * rng.integers(0, 3, (count, 1))
    demand = present * rng.gamma(1, 0.6, (count, 72)) * rng.integers(0, 3, (count, 1))
    pv = present * rng.gamma(1, 0.8, (count, 72)) * rng.integers(0, 2, (count, 1))
    rows = [*range(count), count - 1]
    tariff = Tariff(
        peak_eur_per_kw=draw(st.sampled_from([0, 4])),
        peak_days=draw(st.integers(1, 3)),
        fixed_eur_per_month=draw(st.sampled_from([0, 31])),
    )
    return sharing(
        *(demand[rows], rng.gamma(1, 1, 72), rng.normal(0.2, 0.15, 72), tariff),
        **{"pv": pv[rows], "present": present[rows], "invested": rng.uniform(0, 9, count)[rows]},
        common=draw(st.sampled_from([0, 0.3])),
        invoice=draw(st.none() | st.floats(-20, 200)),
        share_by=draw(st.sampled_from(["use", "equal", "invested"])),
        equipment_eur_per_year=draw(st.sampled_from([0, 777])),
    )


@given(communities())
def test_bills_add_up_and_treat_members_fairly(shared):
    for way in WAYS:
        cents = costs(shared, way)
        assert sum(cents) == round(100 * shared.month.bill_eur) + round(100 * shared.equipment_eur)
        assert abs(cents[-1] - cents[-2]) <= 1
    if shared.alone_cents.sum() >= shared.total_cents:
        assert (costs(shared, "stand_alone") <= shared.alone_cents).all()


@pytest.mark.parametrize(
    ("exact", "cents"),
    [
        ([10.6, 10.6, 3.8], [11, 11, 3]),  # The largest remainder alone would part the twins.
        ([1.5, 1.5], [2, 1]),
        ([-0.7, -0.2, 2.9], [-1, 0, 3]),
    ],
)
def test_a_cent_parts_equal_members_only_if_it_must(exact, cents):
    assert apportion(round(sum(exact)), np.array(exact)).tolist() == cents
