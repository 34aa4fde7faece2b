"""Making a project folder, and running its pipeline."""

import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock, Timeout
from ruamel.yaml import YAML

from hofje.features.datasets.reference_files import REFERENCE_FILES
from hofje.features.errors import InputError
from hofje.features.services.download import fetch
from hofje.pipelines.project import layout, params_file
from hofje.pipelines.project.data import inventory
from hofje.pipelines.project.layout import REFUSAL_VARIABLE
from hofje.pipelines.project.reuse import PACKAGE, code_fingerprint
from hofje.pipelines.report.terminal import progress
from hofje.pipelines.settings import PARAMS_FILE, Settings, load_settings

_CODE_FOLDERS = ("features", "models", "control", "pipelines")
_STAGE_FILES = {"dvc.yaml": "dvc.yaml", "pipelines/household/dvc.yaml": "household/dvc.yaml"}
_FINGERPRINTS = Path(".hofje")
_DVC_STAGE_LOCKS = Path(".dvc/tmp/rwlock")
_PATIENCE_S = 5
_ALL_METRICS, _HEADLINE = "results/metrics.json", "results/headline.json"
_DEFAULT_VARIABLES = {
    "DVC_NO_ANALYTICS": "true",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}
_DATA_README = """# Raw inputs

`hofje fetch` puts the reference data in `reference/`, and `hofje add` your own in `own/`.
Git ignores all but this file.
"""
_GITIGNORE = """/data/*
!/data/README.md
/live/
/work/
/results/
/dvc_plots/
/mlflow.db*
/mlruns/
"""
_DATA_DVC = "outs:\n- path: data\n  hash: md5\n  cache: false\n"


def create(folder: Path, settings: Settings) -> None:
    """A project folder with settings, stages and DVC; and git, if that is installed."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: exists already and is not an empty folder")
    (folder / layout.DATA).mkdir(parents=True)
    files = {
        PARAMS_FILE: params_file.render(settings),
        layout.DATA / "README.md": _DATA_README,
        Path("data.dvc"): _DATA_DVC,
        Path(".gitignore"): _GITIGNORE,
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    (folder / _FINGERPRINTS).mkdir()
    refresh_stages(folder)
    has_git = shutil.which("git") is not None
    if has_git:
        subprocess.run(["git", "init", "--quiet"], cwd=folder, check=True)
    if run_tool("dvc", ["init", "--quiet", *([] if has_git else ["--no-scm"])], folder):
        raise InputError(f"{folder}: `dvc init` failed")
    with (folder / ".dvc/config").open("a", encoding="utf-8") as config:
        if has_git:
            config.write("[core]\n")
        config.write("    analytics = false\n    check_update = false\n")


def reproduce(overrides: Sequence[str] = ()) -> int:
    """Check and save the settings, then run `dvc repro`. Returns the exit status."""
    require_project()
    settings = load_settings(overrides)
    inventory.require_complete(settings)
    with _only_run(), tempfile.TemporaryDirectory() as scratch:
        params_file.update(PARAMS_FILE, settings)
        refresh_stages(Path())
        if _is_tracked(Path("dvc.yaml")) and not _is_tracked(inventory.INVENTORY):
            # A stage depends on it, and a temporary workspace gets only what git knows of.
            git("add", "--", str(inventory.INVENTORY))
        # DVC has one status for every failure, so a stage that refuses its input leaves a mark.
        refused = Path(scratch) / "refused"
        status = run_tool("dvc", ["repro"], variables={REFUSAL_VARIABLE: str(refused)})
        return 2 if refused.exists() else status


def fetch_reference(source: str | None) -> None:
    """Bring in the reference files, and select them once all are there."""
    require_project()
    settings = load_settings(["data.dataset=reference"])
    for file in REFERENCE_FILES:
        with progress(f"{file.name:<26}", None) as update:
            fetch(file, layout.REFERENCE, source, lambda n, of: update(completed=n, total=of))
    params_file.update(PARAMS_FILE, settings)


def require_project() -> None:
    if not (PARAMS_FILE.exists() and Path("dvc.yaml").exists()):
        raise InputError(
            f"{Path.cwd()} is not a project folder: it has no params.yaml and dvc.yaml. "
            "`hofje init DIR` makes one."
        )


def refresh_stages(folder: Path) -> None:
    """Bring Hofje's stages in a project's `dvc.yaml` up to date with the installed code.

    A project holds no code, so each stage depends on a fingerprint of its modules instead, and an
    upgrade reruns only what it changed. The user's own stages, metrics and plots stay. A checkout
    needs none of this.
    """
    if not (folder / _FINGERPRINTS).is_dir():
        return
    inventory.start(folder)
    yaml = YAML()
    yaml.indent(sequence=4, offset=2)
    for source, target in _STAGE_FILES.items():
        ours, path = yaml.load(PACKAGE / source), folder / target
        for name, entry in ours["stages"].items():
            stage = entry.get("do", entry)
            code = [dep for dep in stage["deps"] if dep.partition("/")[0] in _CODE_FOLDERS]
            fingerprint = _FINGERPRINTS / f"{name}.sha256"
            (folder / fingerprint).write_text(code_fingerprint(*code) + "\n", encoding="utf-8")
            stage["deps"] = [fingerprint.as_posix(), *(d for d in stage["deps"] if d not in code)]
            if "wdir" in stage:
                stage["wdir"] = ".."
        theirs = yaml.load(path) if path.exists() else ours
        if "evaluate" in ours["stages"]:
            _adopt_headline(theirs)
        theirs["stages"].update(ours["stages"])
        path.parent.mkdir(exist_ok=True)
        yaml.dump(theirs, path)


def run_tool(
    module: str,
    arguments: Sequence[str],
    folder: Path | None = None,
    variables: Mapping[str, str] | None = None,
) -> int:
    """Run DVC or MLflow from this environment, whether or not that is on the path.

    Whoever stops Hofje means its tool too, so this returns only when all of that has ended. The
    status is then the shell's for that signal: 130 after Ctrl+C.
    """
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    environment = {**_DEFAULT_VARIABLES, **os.environ, **(variables or {}), "PATH": path}
    command = [sys.executable, "-P", "-m", module, *arguments]
    stopped_by: list[int] = []
    with subprocess.Popen(command, cwd=folder, env=environment) as process:

        def stop(number: int, _: object) -> None:
            if not stopped_by:
                stopped_by.append(number)
                _terminate(process.pid)

        usual = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            status = process.wait()
        finally:
            for number, handler in usual.items():
                signal.signal(number, handler)
    return 128 + stopped_by[0] if stopped_by else status


def git(*arguments: str) -> bool:
    """Run git quietly in this folder. False if that fails, as it does without git."""
    if shutil.which("git") is None:
        return False
    return subprocess.run(["git", *arguments], capture_output=True).returncode == 0


def _terminate(pid: int) -> None:
    """End a tool and all that it started. DVC would leave its stage running."""
    with suppress(psutil.NoSuchProcess):
        tool = psutil.Process(pid)
        processes = [tool, *tool.children(recursive=True)]
        for end in (psutil.Process.terminate, psutil.Process.kill):
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    end(process)
            deadline = time.monotonic() + _PATIENCE_S
            while (processes := [*filter(_is_alive, processes)]) and time.monotonic() < deadline:
                time.sleep(0.02)


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


@contextmanager
def _only_run() -> Iterator[None]:
    """Refuse to go on beside another run, whose later stages would read the new settings."""
    busy = "the pipeline is running in this folder already{}; nothing was changed"
    layout.RUN_LOCK.parent.mkdir(exist_ok=True)
    try:
        lock = FileLock(layout.RUN_LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(busy.format("")) from None
    with lock:
        if pid := _running_dvc():
            raise InputError(busy.format(f", in DVC's process {pid}"))
        yield


def _running_dvc() -> int | None:
    """The process of a `dvc repro` or `dvc exp run` that has a stage under way here."""
    with suppress(OSError, ValueError, KeyError, psutil.Error):
        for writer in json.loads(_DVC_STAGE_LOCKS.read_bytes())["write"].values():
            if psutil.pid_exists(writer["pid"]) and _is_alive(psutil.Process(writer["pid"])):
                return int(writer["pid"])
    return None


def _adopt_headline(pipeline: dict[str, Any]) -> None:
    """Show DVC the headline in place of all metrics. Only once, so that a user can undo it."""
    if _HEADLINE in pipeline["stages"].get("evaluate", {}).get("outs", ()):
        return
    metrics = pipeline["metrics"] = pipeline.get("metrics") or []
    if _ALL_METRICS in metrics:
        metrics[metrics.index(_ALL_METRICS)] = _HEADLINE
    elif _HEADLINE not in metrics:
        metrics.append(_HEADLINE)


def _is_tracked(path: Path) -> bool:
    return git("ls-files", "--error-unmatch", "--", str(path))
