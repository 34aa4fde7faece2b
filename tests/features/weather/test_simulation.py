import numpy as np
import pytest
import weather_skill

from hofje.features.datasets.sample import sample_dataset
from hofje.features.parameters import Site
from hofje.features.readers.weather.knmi import read_knmi
from hofje.features.types import WEATHER_COLUMNS
from hofje.features.weather.normals import fit_normals, normal_weather
from hofje.features.weather.runs import RUN_LEADS, observed_runs
from hofje.features.weather.simulation import FITTED_SKILL, MEASURED_RMSE, simulated_runs
from support import REAL_DATA, needs_real_data


@pytest.fixture(scope="module")
def generated():
    return sample_dataset(Site(), 2, 3).weather[list(WEATHER_COLUMNS)]


@pytest.fixture(scope="module", params=["generated", pytest.param("real", marks=needs_real_data)])
def weather(request, generated):
    if request.param == "generated":
        return generated
    return read_knmi(REAL_DATA / "reference/uurgeg_344_2011-2020.zip").ffill()[:17520]


def simulate(weather, seed=1):
    return simulated_runs(weather, weather.index, Site(), fit_normals(weather, Site()), seed)


def on_day(values, day):
    return values[:, day - 1 == RUN_LEADS // 24].ravel()


def correlation(first, second):
    return np.corrcoef(first, second)[0, 1]


def anomalies(weather):
    """The simulated and the true departures from the season, by run and lead."""
    runs, truth = simulate(weather), observed_runs(weather, weather.index)
    normal = truth.stack(normal_weather(fit_normals(weather, Site()), truth.time, Site()))
    return ({name: r.columns[name] - normal[name] for name in normal} for r in (runs, truth))


def regression_correlation(regressors, observed):
    x = np.column_stack([np.ones(len(observed)), *regressors])
    return correlation(x @ np.linalg.lstsq(x, observed)[0], observed)


def test_the_wind_has_the_skill_of_real_forecasts(weather):
    """Open-Meteo's correlations with KNMI at De Bilt."""
    pair = [
        r.columns["wind_m_s"] for r in (simulate(weather), observed_runs(weather, weather.index))
    ]
    for days, real in {(1, 2, 3): 0.82, (5, 6, 7): 0.46}.items():
        by_day = [correlation(*(on_day(values, day) for values in pair)) for day in days]
        assert np.mean(by_day) == pytest.approx(real, abs=0.1)


def test_a_windier_site_gets_no_better_forecasts(generated):
    windy = generated.assign(wind_m_s=2 * generated["wind_m_s"], gust_m_s=2 * generated["gust_m_s"])
    calm = simulate(generated).columns["wind_m_s"]
    assert np.allclose(simulate(windy).columns["wind_m_s"], 2 * calm, atol=1e-3)


def test_errors_last_from_hour_to_hour_and_from_run_to_run(weather):
    forecast, truth = anomalies(weather)
    for name in ("wind_m_s", "irradiance_w_m2", "temperature_c"):
        error = forecast[name] - truth[name]
        for day in (2, 5):
            hourly = on_day(error, day)
            assert 0.6 < correlation(hourly[1:], hourly[:-1]) < 0.97
            assert 0.55 < correlation(on_day(error[1:], day), on_day(error[:-1], day + 1)) < 0.9


@pytest.mark.parametrize("day", [1, 4, 7])
@pytest.mark.parametrize("name", ["wind_m_s", "irradiance_w_m2", "temperature_c"])
def test_no_regression_cancels_the_noise(weather, name, day):
    """On real forecasts, other variables add up to 0.03 and other hours up to 0.14."""
    forecast, truth = anomalies(weather)
    own, observed = forecast[name], on_day(truth[name], day)
    variables = [on_day(values, day) for values in forecast.values()]
    hours = [on_day(np.roll(own, shift, axis=1), day) for shift in (*range(-6, 7), 24, 48)]
    alone = correlation(on_day(own, day), observed)
    assert regression_correlation(variables, observed) < alone + 0.04
    assert regression_correlation(hours, observed) < alone + 0.04


@pytest.mark.parametrize("day", [1, 7])
def test_forecasts_are_distributed_as_the_weather_is(weather, day):
    runs = [simulate(weather, seed).columns for seed in range(3)]
    for name in weather.columns.drop("wind_direction_deg"):
        values, observed = np.concatenate([on_day(r[name], day) for r in runs]), weather[name]
        # The simulation fades the sunshine at twilight, as KNMI sees it; the generator does not.
        margin = (0.1 if name == "sunshine_pct" else 0.06) * observed.std()
        assert values.mean() == pytest.approx(observed.mean(), abs=margin), name
        if name in ("irradiance_w_m2", "sunshine_pct"):  # As real forecasts do, these hedge.
            assert 0.78 < values.std() / observed.std() < 1, name
            continue
        assert values.std() == pytest.approx(observed.std(), rel=0.08), name
        assert np.quantile(values, 0.99) == pytest.approx(observed.quantile(0.99), rel=0.1), name


def assert_physical(columns):
    assert tuple(columns) == WEATHER_COLUMNS
    assert all(np.isfinite(values).all() for values in columns.values())
    assert all(values.min() >= 0 for name, values in columns.items() if name != "temperature_c")
    assert all(values.max() <= 100 for name, values in columns.items() if name.endswith("_pct"))
    assert (columns["gust_m_s"] >= columns["wind_m_s"]).all()
    assert columns["wind_direction_deg"].max() <= 360
    assert not columns["irradiance_w_m2"][:, RUN_LEADS % 24 == 0].any()


@pytest.mark.parametrize("days", [1, 3, 21, 365])
def test_a_table_of_any_length_gives_physical_values(generated, days):
    assert_physical(simulate(generated[: 24 * days]).columns)


def test_constant_columns_stay_constant_and_hub_wind_is_left_out(generated):
    constants = {"cloud_pct": 50.0, "pressure_hpa": 1013.0, "wind_direction_deg": 225.0}
    hub = (1.4 * generated["wind_m_s"]).mask(np.arange(len(generated)) < 100)
    columns = simulate(generated.assign(**constants, wind_100m_m_s=hub)[:1000]).columns
    assert_physical(columns)
    for name, value in constants.items():
        assert np.allclose(columns[name], value)


def test_days_without_daylight_stay_dark(generated):
    site, days = Site(latitude_deg=66), generated[:120].assign(irradiance_w_m2=0.0)
    columns = simulated_runs(days, days.index, site, fit_normals(days, site), 1).columns
    assert_physical(columns)
    assert not columns["irradiance_w_m2"].any()


def test_normals_of_a_few_winter_weeks_do_not_cap_the_summer(generated):
    summer = generated.index[24 * 180 : 24 * 220]
    runs = simulated_runs(generated, summer, Site(), fit_normals(generated[:500], Site()), 1)
    mean_c = on_day(runs.columns["temperature_c"], 1).mean()
    assert mean_c == pytest.approx(generated["temperature_c"][summer].mean(), abs=2)


def test_the_seed_decides_the_runs(generated):
    first, again, other = (simulate(generated[:1000], s).columns for s in ((1, 2), (1, 2), 3))
    for name, values in first.items():
        assert np.array_equal(values, again[name])
        assert not np.array_equal(values, other[name])


def test_a_run_does_not_depend_on_weather_beyond_its_horizon(generated):
    later, normals = generated.copy(), fit_normals(generated, Site())
    later.iloc[24 * 30 :] += 3
    first, second = (
        simulated_runs(w, w.index[:2000], Site(), normals, 1) for w in (generated, later)
    )
    for name, values in first.columns.items():
        assert np.array_equal(values[:20], second.columns[name][:20])
        assert not np.array_equal(values[40], second.columns[name][40])


@pytest.mark.slow
@needs_real_data
def test_de_bilt_gives_the_constants_and_the_size_of_the_errors():
    town = weather_skill.read_town(REAL_DATA / "weather-forecasts", "de-bilt")
    for name, skill in weather_skill.fit_skill(town).items():
        assert skill == pytest.approx(FITTED_SKILL[name], abs=0.01)
    simulated = town.simulate()
    for name in ("wind_m_s", "irradiance_w_m2", "temperature_c"):
        rmse = [town.score(weather_skill.rmse, simulated, name, day) for day in range(1, 6)]
        assert rmse == pytest.approx(MEASURED_RMSE[name][1:6], rel=0.1)
    scored = (weather_skill.rmse, "irradiance_w_m2")
    by_month = weather_skill.monthly_table(town, simulated, *scored).T.drop(12)  # One week.
    assert list(by_month["simulated"]) == pytest.approx(list(by_month["real"]), rel=0.15)


MISSED = pytest.mark.xfail(strict=True, reason="real forecasts are 0.13 better on that open coast")


@needs_real_data
@pytest.mark.parametrize(
    ("name", "days"),
    [
        ("eelde", ["1-3", "5-7"]),
        ("vlissingen", ["1-3"]),
        pytest.param("vlissingen", ["5-7"], marks=MISSED),
    ],
)
def test_the_wind_skill_carries_over_to_towns_not_fitted_on(name, days):
    town = weather_skill.read_town(REAL_DATA / "weather-forecasts", name)
    table = weather_skill.score_table(town, town.simulate(), correlation)
    real, simulated = table.loc["wind_m_s", days].to_numpy()
    assert simulated == pytest.approx(real, abs=0.1)
