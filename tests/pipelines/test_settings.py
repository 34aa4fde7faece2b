import pytest

from hofje.features.errors import InputError
from hofje.pipelines.project import params_file
from hofje.pipelines.settings import Settings, changed, load_settings


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("battery.capacity_kw=1", "battery.capacity_kw; the nearest is battery.capacity_kwh"),
        ("batery.capacity_kwh=1", "the nearest is battery.capacity_kwh"),
        ("battery.capacity_kwh=-1", "battery.capacity_kwh = -1"),
        ("battery.capacity_kwh=.nan", "battery.capacity_kwh.*finite"),
        ("battery.capacity_kwh=big", "battery.capacity_kwh = 'big'"),
        ("battery.min_soc_pct=100", "min_soc_pct must be below max_soc_pct"),
        ("battery.capacity_kwh", "section.key=value"),
        ("site.timezone=Mars/Olympus", "site.timezone.*not a time zone"),
        ("site.country=XX", "site.country"),
        ("promise.first_day=02-29", "promise.first_day"),
        ("levels.0.hours=[24]", "levels.0.hours.0"),
        ("grid.outages=[{start: 2023-01-01T10:00, hours: 2}]", "grid.outages.0.start.*timezone"),
        ("levels=[", "not valid YAML"),
    ],
)
def test_a_bad_setting_is_refused_by_name(override, message):
    with pytest.raises(InputError, match=message):
        load_settings([override], path=None)


def test_the_command_line_beats_the_file_which_beats_the_defaults(tmp_path):
    (path := tmp_path / "params.yaml").write_text("battery: {capacity_kwh: 5, min_soc_pct: 20}")
    battery = load_settings(["battery.capacity_kwh=9"], path).battery
    assert (battery.capacity_kwh, battery.min_soc_pct, battery.max_soc_pct) == (9, 20, 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("batery: {}", "nearest is battery"),
        ("a: 1\n b: 2", "line 2"),
        ("format_version: 2", "newer"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (tmp_path / "params.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_settings(path=tmp_path / "params.yaml")


def test_written_settings_read_back_and_an_update_keeps_the_comments(tmp_path):
    outages = [{"start": "2023-01-20T17:00Z", "hours": 4}]
    odd = {"levels.0.name": 'no: "#é', "site.country": "NO", "grid.outages": outages}
    settings, path = changed(Settings(), odd), tmp_path / "params.yaml"
    path.write_text("# Ours\n" + params_file.render(settings), encoding="utf-8")
    assert load_settings(path=path) == settings
    larger = changed(settings, {"battery.capacity_kwh": 100})
    params_file.update(path, larger)
    assert load_settings(path=path) == larger
    assert path.read_text(encoding="utf-8").startswith("# Ours\n")


def test_saving_leaves_a_list_of_devices_as_its_owner_wrote_it(tmp_path):
    path, line = tmp_path / "params.yaml", "- {kind: boiler}  # In the attic."
    path.write_text(f"household:\n  devices:\n    {line}\n")
    params_file.update(path, load_settings(["site.homes=3"], path))
    assert line in path.read_text()


def aliases(levels, width):
    lines = [
        f"a{n}: &a{n} [{', '.join([f'*a{n - 1}' if n else 'x'] * width)}]" for n in range(levels)
    ]
    return "\n".join([*lines, f"levels: *a{levels - 1}"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (aliases(8, 9), "over 50,000 values"),
        (aliases(3, 20), "more problems"),
        (aliases(100, 1), "more than 20 deep"),
        ("levels: &again [*again]", "more than 20 deep"),
        ("levels: " + "[" * 2000 + "]" * 2000, "more than 20 deep"),
        ("site: {timezone: " + "x" * 100_000 + "}", "site.timezone"),
        ("#" * 1_000_001, "over 1,000,000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_stands_for_too_much_is_refused_in_few_words(tmp_path, text, message):
    (tmp_path / "params.yaml").write_text(text)
    with pytest.raises(InputError, match=message) as refusal:
        load_settings(path=tmp_path / "params.yaml")
    assert len(str(refusal.value)) < 4000


def test_a_modest_alias_works(tmp_path):
    (tmp_path / "params.yaml").write_text("train: {pv: &net {epochs: 3}, wind: {<<: *net}}")
    assert load_settings(path=tmp_path / "params.yaml").train.wind.epochs == 3
