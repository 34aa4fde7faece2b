import pytest

from hofje.features.parameters import Site
from hofje.features.time.sun import sun_table
from support import hours


def test_each_caller_gets_a_table_of_its_own_for_its_own_place():
    noon = hours(1, "2023-06-21T11:30Z")
    spoiled = sun_table(noon, Site(latitude_deg=52, longitude_deg=0))
    spoiled.iloc[0] = 0
    for latitude in (52, 63):
        sun = sun_table(noon, Site(latitude_deg=latitude, longitude_deg=0))
        assert sun["elevation_deg"].iloc[0] == pytest.approx(90 - latitude + 23.44, abs=0.1)
