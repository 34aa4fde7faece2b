"""The rules of the code base itself."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from hofje.pipelines.project import params_file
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
# These say where files are and show progress. They cannot change what a stage computes, other than
# through the parameters that it lists.
INERT = ("pipelines/settings.py", "pipelines/report/terminal.py", "pipelines/project/", "_moved.py")
SOURCES = sorted(path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py"))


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


def imported_files(file):
    paths = {
        name.removeprefix("hofje.").replace(".", "/")
        for name in imports(ROOT / file)
        if name.startswith("hofje.")
    }
    return {f for p in paths for f in (f"{p}.py", f"{p}/__init__.py") if (ROOT / f).exists()}


def test_no_import_runs_in_a_circle():
    graph = {
        (name := p.relative_to(ROOT).as_posix()): imported_files(name) - {name} for p in SOURCES
    }
    TopologicalSorter(graph).prepare()

    # Nor between folders that stand side by side.
    folders = defaultdict(set)
    for file, others in graph.items():
        for other in others:
            pairs = zip(Path(file).parents[::-1], Path(other).parents[::-1], strict=False)
            if apart := next(((a, b) for a, b in pairs if a != b), None):
                folders[apart[0]].add(apart[1])
    TopologicalSorter(folders).prepare()


def test_the_settings_import_only_parameters():
    files = imported_files("pipelines/settings.py")
    assert [f for f in files if f.startswith("pipelines")] == ["pipelines/project/parameters.py"]


def test_a_folder_has_a_dozen_entries_at_most():
    for folder in {path.parent for path in SOURCES}:
        entries = [p for p in folder.iterdir() if p.name[0] not in "_." and p.name != "py.typed"]
        # A top folder has a folder for each job, and nesting those would only hide them.
        assert len(entries) <= (14 if folder.parent == ROOT else 12), folder


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in SOURCES)
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_the_dependencies_are_what_is_imported():
    def plain(name):
        return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", name)[0].lower()).removesuffix("-cpu")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    tops = {name.partition(".")[0] for path in SOURCES for name in imports(path)}
    owners = packages_distributions()
    used = {plain(owners[top][0]) for top in tops - {"hofje", *sys.stdlib_module_names}}
    used = {name.partition("-")[0] if name.startswith("mlflow") else name for name in used}
    # The time zones are read as data.
    assert used | {"tzdata"} == set(map(plain, project["dependencies"]))


@pytest.mark.parametrize(
    "stage", [*(name for name in STAGES if "always_changed" not in STAGES[name]), "household"]
)
def test_a_stage_depends_on_all_the_code_that_it_imports(stage):
    todo, used = [f"pipelines/stages/{stage}.py"], set()
    deps = STAGES.get(stage, {}).get("deps")
    if stage == "household":
        stages = YAML(typ="safe").load(ROOT / "pipelines/household/dvc.yaml")["stages"]
        todo, deps = ["pipelines/household/command.py"], stages[stage]["do"]["deps"]
    while todo:
        used.add(file := todo.pop())
        found = imported_files(file) - used
        todo += [f for f in found if not f.startswith(INERT) or f.startswith(tuple(deps))]
    code = [f for f in used if (ROOT / f).read_text(encoding="utf-8").count("\n") > 3]
    assert [f for f in code if not any(f"{f}/".startswith(f"{dep}/") for dep in deps)] == []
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
    for name in ("dvc.yaml", "_moved.py", "_retired.py"):
        shutil.copy(ROOT / name, tmp_path)
    expected = {f"hofje/{p.relative_to(tmp_path).as_posix()}" for p in tmp_path.rglob("*.*")}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, capture_output=True, check=True)
    (wheel,) = tmp_path.glob("dist/*.whl")
    assert {n for n in zipfile.ZipFile(wheel).namelist() if n.startswith("hofje/")} == expected


def test_the_version_is_the_packages(hofje):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert hofje("--version") == f"hofje {project['version']}\n"
