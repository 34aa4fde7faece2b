"""Where a stage runs: in the project or in a temporary workspace, and on which changes.

`dvc exp run --temp` and `--queue` fill a workspace with what git holds, so it lacks `data/` and the
MLflow store, and remove it after the run.
"""

import json
import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

from filelock import FileLock

from hofje.features.errors import InputError
from hofje.features.readers.files import decode
from hofje.pipelines.project import layout
from hofje.pipelines.project.data.inventory import INVENTORY
from hofje.pipelines.project.data.traces import is_versioned
from hofje.pipelines.settings import PARAMS_FILE, Settings, dotted, settings_in

_WORKSPACES = (".dvc", "tmp", "exps")
_DATA_WAS_BROUGHT = Path("work/data-was-brought")
_STORE_LOCK = Path("work/experiments.lock")


def origin() -> Path | None:
    """The project that this folder is a temporary workspace of, if it is one."""
    here = Path.cwd()
    for above in here.parents:
        if above.parts[-len(_WORKSPACES) :] == _WORKSPACES:
            # A project need not be at the root of its DVC repository.
            root = next(folder for folder in (here, *here.parents) if (folder / ".dvc").is_dir())
            return above.parents[len(_WORKSPACES) - 1] / here.relative_to(root)
    return None


def changes(settings: Settings) -> str:
    """The settings that differ from the last commit's, as `key=value`; empty without a commit.

    For a DVC experiment, that is the commit that it started from.
    """
    commit = os.environ.get("DVC_EXP_BASELINE_REV", "HEAD")
    try:
        shown = subprocess.run(
            ["git", "show", f"{commit}:./{PARAMS_FILE}"], capture_output=True, check=True
        )
        committed = settings_in(decode(shown.stdout), PARAMS_FILE)
    except (OSError, subprocess.CalledProcessError, InputError):
        return ""
    before, now = (dotted(each.model_dump(mode="json")) for each in (committed, settings))
    return ", ".join(
        f"{key}={json.dumps(value, ensure_ascii=False)}"
        for key, value in now.items()
        if key not in before or before[key] != value
    ) or ", ".join(f"no {item}" for item in _removed_items(before, now))


def _removed_items(before: dict[str, object], now: dict[str, object]) -> list[str]:
    """Such as `levels.3`, for a list that only got shorter."""
    return list(dict.fromkeys(key.rpartition(".")[0] for key in before if key not in now))


def bring_data() -> None:
    """In a temporary workspace, copy the project's data in: once, so that all stages agree."""
    project = origin()
    if project is None or _DATA_WAS_BROUGHT.exists():
        return
    if (project / INVENTORY).exists() and not INVENTORY.exists():
        shutil.copy(project / INVENTORY, INVENTORY)
    # DVC checks versioned data out by itself, as it was when the experiment was queued.
    if not is_versioned(Path()) and (project / layout.DATA).is_dir():
        drafts = shutil.ignore_patterns(".*.part")
        shutil.copytree(project / layout.DATA, layout.DATA, ignore=drafts, dirs_exist_ok=True)
    _DATA_WAS_BROUGHT.parent.mkdir(exist_ok=True)
    _DATA_WAS_BROUGHT.touch()


@contextmanager
def project_store() -> Iterator[None]:
    """Within this, MLflow's runs go to the project's store, where they outlive a workspace.

    It changes the current folder, so no other thread may use relative paths meanwhile.
    """
    if (project := origin()) is None:
        yield
        return
    (project / _STORE_LOCK).parent.mkdir(exist_ok=True)
    # Queued experiments may run side by side, and MLflow cannot make one store twice at once.
    with FileLock(project / _STORE_LOCK), chdir(project):
        yield
