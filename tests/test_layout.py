"""The rules of the code base itself."""

import ast
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from ruamel.yaml import YAML

from hofje.pipelines import params_file
from hofje.pipelines.settings import Settings, keys
from support import ROOT

FOLDERS = ("features", "models", "control", "pipelines")
STAGES = YAML(typ="safe").load(ROOT / "dvc.yaml")["stages"]
FORBIDDEN = {
    "features": ("hofje.models", "hofje.control", "hofje.pipelines", "ruamel", "yaml"),
    "models": ("hofje.control", "hofje.pipelines", "ruamel", "yaml"),
    "control": (
        *("hofje.features", "hofje.models", "hofje.pipelines", "ruamel", "yaml"),
        *("keras", "tensorflow", "mlflow", "httpx", "socket", "pathlib", "os", "io"),
    ),
}
# These cannot change what a stage writes, other than through the parameters that it lists.
INERT = {"pipelines/settings.py", "pipelines/terminal.py", "features/errors.py"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_run_one_way(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for name in imports(path):
            assert not any(f"{name}.".startswith(f"{bad}.") for bad in FORBIDDEN[folder]), path


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_lists_all_the_code_that_it_imports(stage):
    todo, used = [f"pipelines/stages/{stage}.py"], set()
    while todo:
        used.add(file := todo.pop())
        for name in imports(ROOT / file):
            path = name.removeprefix("hofje.").replace(".", "/")
            for found in {f"{path}.py", f"{path}/__init__.py"} - used - INERT:
                if "/" in path and (ROOT / found).exists():
                    todo.append(found)
    deps = STAGES[stage]["deps"]
    assert [f for f in used if not any(f"{f}/".startswith(f"{dep}/") for dep in deps)] == []
    assert all((ROOT / dep).exists() for dep in deps if dep.startswith(FOLDERS))


def test_every_setting_is_in_the_file_and_belongs_to_a_stage():
    def names(text):
        return re.findall(
            r"^ {0,4}(\w+):", text.partition("levels:")[0] + text.partition("promise:")[2], re.M
        )

    stored = (ROOT / "params.yaml").read_text(encoding="utf-8")
    assert names(stored) == names(params_file.render(Settings()))
    listed = [f"{key}." for stage in STAGES.values() for key in stage["params"]]
    commands_only = (
        "format_version",
        "services.",
        "live.",
        "household.",
        "sizing.",
        "retrain.",
        "tune.",
    )
    assert [k for k in keys() if not f"{k}.".startswith((*listed, *commands_only))] == []


def test_help_imports_nothing_heavy():
    code = "import sys, hofje.pipelines.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "pandas", "pydantic", "mlflow", "pyomo"} & set(loaded.stdout.split())


def test_the_wheel_holds_every_module_and_template(tmp_path):
    for name in FOLDERS:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "dvc.yaml", tmp_path)
    expected = {f"hofje/{p.relative_to(tmp_path).as_posix()}" for p in tmp_path.rglob("*.*")}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, capture_output=True, check=True)
    (wheel,) = tmp_path.glob("dist/*.whl")
    assert {n for n in zipfile.ZipFile(wheel).namelist() if n.startswith("hofje/")} == expected
