"""The commands that people wait for, timed beside those of the last release.

python benchmarks/against_release.py DATA [--only PART] [--keep DIR]

A part is simulate, prices, everything, repro, experiment or size.

Run it in a clone, on idle cores. It installs the release from git into an environment of its
own. Each time is that of the whole command; each side first has a run that
is not timed, in which Python and Numba compile. With `--keep`, that environment and the projects
stay in DIR. See docs/benchmark-data.md for DATA.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Annotated, Any

import typer
from bench import QUIET, read_json

RELEASE = "91e38c4"
_ENV = {
    **os.environ,
    **QUIET,
    **dict.fromkeys(("GIT_AUTHOR_NAME", "GIT_COMMITTER_NAME"), "benchmark"),
    **dict.fromkeys(("GIT_AUTHOR_EMAIL", "GIT_COMMITTER_EMAIL"), "benchmark@example.org"),
}
_NO_STUDIES = (
    "studies={restricted_pcts: [], rebound_pct: 0, saving_spread_pct: 0, forecast_worth: false}"
)
_EVERYTHING = (
    "tariff.kind=day_ahead",
    "grid={charge_battery: true, max_import_kw: 17, curtail: true}",
    "battery={charge_efficiency: 0.95, discharge_efficiency: 0.95}",
    "residents.rebound_pct=60",
    "promise={max_hours_per_week: 50, max_days_in_a_row: 4}",
    "flexible=[{name: cars, kwh_per_day: 30, max_kw: 22, from_hour: 18, until_hour: 7}, "
    "{name: boilers, kwh_per_day: 10, max_kw: 14, store_kwh: 30, loss_pct_per_hour: 0.4, "
    "part_of_demand: true, level: 1}]",
)


@dataclass(frozen=True)
class Side:
    """An installed Hofje, and the folder that it works in."""

    scripts: Path
    folder: Path

    def seconds(self, program: str, *arguments: object, within: str = "") -> float:
        path = os.pathsep.join([str(self.scripts), os.environ["PATH"]])
        environment = _ENV | {"PATH": path}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        command, start = (
            [str(word) for word in (self.scripts / program, *arguments)],
            perf_counter(),
        )
        subprocess.run(
            command, cwd=self.folder / within, env=environment, stdout=subprocess.PIPE, check=True
        )
        return perf_counter() - start

    def new_project(self, name: str, *options: str) -> None:
        shutil.rmtree(self.folder / name, ignore_errors=True)
        self.seconds("hofje", "init", name, *options)

    def metrics(self, folder: str) -> Any:
        return read_json(self.folder / folder / "metrics.json")


def installed_release(work: Path) -> Path:
    """The scripts of an environment that holds the release."""
    source, scripts = work / "release.tar.gz", work / "venv/bin"
    if not (scripts / "hofje").exists():
        archive = ["git", "archive", "--prefix=hofje/", f"--output={source}", RELEASE]
        subprocess.run(archive, cwd=Path(__file__).parents[1], check=True)
        subprocess.run([sys.executable, "-m", "venv", scripts.parent], check=True)
        python, uv = str(scripts / "python"), shutil.which("uv")
        install = [python, "-m", "pip", "install"]
        if uv:
            install = [uv, "pip", "install", "--python", python, "--compile-bytecode"]
        subprocess.run([*install, "--quiet", source], check=True)
    return scripts


def report(label: str, sides: list[Side], timed: Callable[[Side], float], repeats: int = 1) -> None:
    """Print each side's least time. The sides take turns."""
    rounds = [[timed(side) for side in sides] for _ in range(repeats)]
    before, now = map(min, zip(*rounds, strict=True))
    print(f"{label}: {before:.1f} s, now {now:.1f} s; {before / now:.2f} times as fast", flush=True)


def simulate(data: Path, sides: list[Side]) -> None:
    year = data / "control-year.csv"
    report("simulate", sides, lambda side: side.seconds("hofje", "simulate", year), 3)
    kwh = [side.metrics("simulation")["control"]["mpc"]["import_kwh"] for side in sides]
    print(f"  Import: {kwh[0]:.1f} kWh, now {kwh[1]:.1f}")


def prices(data: Path, sides: list[Side]) -> None:
    changes = ["tariff.kind=day_ahead", "grid.charge_battery=true"]
    changes.append(f"data.prices_file={data / 'prices/DA_prices_2019.csv'}")
    arguments = ["simulate", data / "control-year.csv", *(f"--set={one}" for one in changes)]
    report("simulate with prices", sides, lambda side: side.seconds("hofje", *arguments))
    eur = [side.metrics("simulation")["control"]["mpc"]["bill_eur"] for side in sides]
    print(f"  Bill: {eur[0]:.2f} EUR, now {eur[1]:.2f}")


def everything(data: Path, sides: list[Side]) -> None:
    """Eight weeks of `mpc` with prices, cars, tanks, rebound and short limits."""
    changes = [*_EVERYTHING, f"data.prices_file={data / 'prices/DA_prices_2023.csv'}"]
    arguments = ["simulate", "weeks.csv", "--no-hindsight", *(f"--set={one}" for one in changes)]
    lines = (data / "control-year.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    for side in sides:
        (side.folder / "weeks.csv").write_text("".join(lines[: 1 + 8 * 168]), encoding="utf-8")
    report("eight weeks", sides, lambda side: side.seconds("hofje", *arguments), 3)
    eur = [side.metrics("simulation")["control"]["mpc"]["cost_eur"] for side in sides]
    print(f"  Cost: {eur[0]:.2f} EUR, now {eur[1]:.2f}")


def repro(data: Path, sides: list[Side]) -> None:
    def first_run(side: Side) -> float:
        side.new_project("sample")
        return side.seconds("dvc", "repro", within="sample")

    report("dvc repro", sides, first_run, 3)
    again = ["run", "--set", "battery.capacity_kwh=100"]
    report(
        "after a new battery", sides, lambda side: side.seconds("hofje", *again, within="sample")
    )


def experiment(data: Path, sides: list[Side]) -> None:
    """Another wind network each time, so that nothing of it can be reused."""
    for side in sides:
        side.new_project("trial", "--set", _NO_STUDIES)
        side.seconds("dvc", "repro", within="trial")
        for command in (["add", "."], ["commit", "--quiet", "--message", "Baseline"]):
            subprocess.run(["git", *command], cwd=side.folder / "trial", env=_ENV, check=True)
    widths = {side: iter((32, 48, 56)) for side in sides}

    def trial(side: Side) -> float:
        change = f"train.wind.layers=[{next(widths[side])},32]"
        return side.seconds("dvc", "exp", "run", "-S", change, within="trial")

    report("an experiment on one network", sides, trial, 3)


def size(data: Path, sides: list[Side]) -> None:
    for side in sides:
        side.new_project("reference")
        side.seconds("hofje", "fetch", "--from", data / "reference", within="reference")
    for command in ("run", "size"):
        label = f"{command} on the reference site"
        report(label, sides, lambda side: side.seconds("hofje", command, within="reference"))  # noqa: B023
    before, now = (side.metrics("reference/results/sizing")["best"]["mean"] for side in sides)
    cost = now["mean_cost_eur"] - now["connection_eur"]
    print(
        f"  A year, without a connection's fee: {before['mean_cost_eur']:.0f} EUR, now {cost:.0f}"
    )


PARTS = {part.__name__: part for part in (simulate, prices, everything, repro, experiment, size)}


def main(
    data: Path,
    only: Annotated[list[str] | None, typer.Option()] = None,
    keep: Path | None = None,
) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        work, data = (keep or Path(scratch)).resolve(), data.resolve()
        for name in ("release", "now"):
            (work / name).mkdir(parents=True, exist_ok=True)
        sides = [
            Side(installed_release(work), work / "release"),
            Side(Path(sysconfig.get_path("scripts")), work / "now"),
        ]
        for side in sides:
            side.seconds("hofje", "simulate", data / "control-year.csv")
        for name in only or PARTS:
            PARTS[name](data, sides)


if __name__ == "__main__":
    typer.run(main)
