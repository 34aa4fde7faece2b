"""The generator's own formulas, against the libraries that have them too."""

import subprocess
import sys

import numpy as np
import pvlib
import pytest
from scipy.signal import lfilter
from scipy.stats import circmean

from hofje.features.generate.noise import red_noise
from hofje.features.generate.pv import dc_watts_per_kwp, on_panel_w_m2
from hofje.features.generate.weather import generate_weather
from hofje.features.generate.wind import wind_kwh
from hofje.features.parameters import Site
from hofje.features.time.sun import sun_table
from hofje.features.types import HOUR, local_year
from hofje.features.weather.normals import fit_normals

SITES = [
    Site(),
    Site(latitude_deg=-33.9, longitude_deg=151.2, pv_tilt_deg=35, pv_azimuth_deg=20),
    Site(latitude_deg=1.3, longitude_deg=-78.5, pv_tilt_deg=0),
    Site(latitude_deg=65.6, longitude_deg=19.0, pv_tilt_deg=90, pv_azimuth_deg=250),
]


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("year", [1965, 2024])
def test_the_sun_is_pvlibs(site, year):
    time = local_year(year, "UTC").tz_convert("Asia/Tokyo")
    sun = sun_table(time, site)
    theirs = pvlib.solarposition.ephemeris(time + HOUR / 2, site.latitude_deg, site.longitude_deg)
    clear_sky = pvlib.clearsky.haurwitz(theirs["apparent_zenith"])["ghi"]
    np.testing.assert_allclose(sun["elevation_deg"], theirs["apparent_elevation"], atol=1e-8)
    np.testing.assert_allclose(sun["azimuth_deg"], theirs["azimuth"], atol=1e-8)
    np.testing.assert_allclose(sun["clear_sky_w_m2"], clear_sky, atol=1e-8)


def test_a_sun_table_is_the_callers_own():
    time = local_year(2024, "UTC")
    changed = sun_table(time, Site())
    changed.iloc[:, :] = 0.0
    assert sun_table(time, Site())["elevation_deg"].max() > 60


@pytest.mark.parametrize("site", SITES)
def test_the_array_is_pvlibs(site):
    time, rng = local_year(2024, "UTC"), np.random.default_rng(0)
    sun = sun_table(time, site)
    elevation, azimuth, clear_sky = sun.to_numpy().T
    irradiance, air_c, wind = rng.random((3, len(time))) * [[1.4], [35], [15]]
    irradiance *= clear_sky + 5
    parts = pvlib.irradiance.erbs(irradiance, 90 - elevation, np.asarray(time.day_of_year))
    on_panel = pvlib.irradiance.get_total_irradiance(
        *(site.pv_tilt_deg, site.pv_azimuth_deg, 90 - elevation, azimuth),
        *(parts["dni"] * (elevation > 12), irradiance, parts["dhi"]),
    )["poa_global"]
    cell_c = pvlib.temperature.faiman(on_panel, air_c, wind)
    np.testing.assert_allclose(
        dc_watts_per_kwp(on_panel_w_m2(irradiance, sun, site), air_c, wind),
        pvlib.pvsystem.pvwatts_dc(on_panel, cell_c, 1000, -0.0037),
        atol=1e-8,
    )


@pytest.mark.parametrize("shape", [1, 5000, (3, 70)])
@pytest.mark.parametrize("memory", [1, 48, 700])
def test_red_noise_is_the_recursive_filter(shape, memory):
    phi, shocks = np.exp(-1 / memory), np.random.default_rng(0).standard_normal(shape)
    shocks[..., 1:] *= np.sqrt(1 - phi**2)
    noise = red_noise(np.random.default_rng(0), shape, memory)
    np.testing.assert_allclose(noise, lfilter([1], [1, -phi], shocks), atol=1e-12)


def test_the_wind_has_its_capacity_factor_and_prevailing_direction():
    site, rng = Site(wind_capacity_factor_pct=35), np.random.default_rng(0)
    weather = generate_weather(local_year(2024, "UTC"), site, rng)
    kwh = wind_kwh(weather, site, rng)
    assert kwh.mean() / kwh.max() == pytest.approx(0.35, abs=1e-12)
    prevailing = circmean(weather["wind_direction_deg"], high=360)
    assert fit_normals(weather, site).wind_direction_deg == pytest.approx(prevailing)


def test_generating_imports_no_large_library():
    code = "import sys, hofje.features.datasets.sample; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pvlib", "scipy.optimize", "scipy.signal", "scipy.stats"} & set(loaded)
