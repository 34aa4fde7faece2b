import pytest

from hofje.features.parameters import Site
from hofje.features.readers.inspection import read_any
from hofje.features.readers.tables import Hints


@pytest.fixture
def read(tmp_path):
    """Read a text as `hofje inspect` would."""

    def call(text, use=None, currency="EUR", price_zone=None, **hints):
        (tmp_path / "meter.csv").write_text(text, encoding="utf-8")
        site = {"currency": currency, "price_zone": price_zone}
        return read_any(tmp_path / "meter.csv", Hints(**hints), Site(), use, **site)

    return call
