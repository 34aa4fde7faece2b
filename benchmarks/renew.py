"""Measure the tables of docs/results.md anew, and write each there with its commit.

python benchmarks/renew.py DATA [NAME ...] [--keep DIR]

A table stands between `<!-- MODULE.FUNCTION -->` and `<!-- end -->`, and that function makes it
from a `Bench`. NAME is such a name, or a module; without one, all are measured. Each is written as
soon as it is known. `--keep` leaves the projects and files in DIR, to be looked at.
"""

import importlib
import re
import subprocess
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Annotated

import pandas as pd
import typer
from bench import Bench

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs/results.md"
BLOCK = re.compile(r"<!-- (?P<name>\w+\.\w+) -->\n.*?<!-- end -->", re.DOTALL)


def commit_of(clone: Path) -> str:
    """The commit that figures measured now would describe."""

    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=clone, text=True).strip()

    if changed := git("status", "--short", "--", "*.py", "params.yaml", "dvc.yaml"):
        raise typer.BadParameter(f"a table names its commit, so commit these first:\n{changed}")
    return git("rev-parse", "--short", "HEAD")


def markdown(table: pd.DataFrame) -> str:
    heading, *rows = [table.index.name, *table.columns], *table.itertuples()
    first, *others = ("| " + " | ".join(map(str, cells)) + " |" for cells in (heading, *rows))
    return "\n".join([first, "|---" * len(heading) + "|", *others])


def with_table(page: str, name: str, table: pd.DataFrame, commit: str) -> str:
    """The page, with that one table replaced."""
    source = f"Measured by `{name}` at commit `{commit}`."
    block = f"<!-- {name} -->\n{markdown(table)}\n\n{source}\n<!-- end -->"
    return BLOCK.sub(lambda old: block if old["name"] == name else old[0], page)


def chosen(page: str, names: list[str]) -> list[str]:
    """The page's tables that go by these names, or all of them."""
    known = {name: (name, name.partition(".")[0]) for name in BLOCK.findall(page)}
    if unknown := set(names).difference(*known.values()):
        raise typer.BadParameter(f"no table is called {min(unknown)}; there are {', '.join(known)}")
    return [table for table, aliases in known.items() if not names or set(aliases) & set(names)]


def main(
    data: Annotated[Path, typer.Argument(exists=True, file_okay=False)],
    names: Annotated[list[str] | None, typer.Argument()] = None,
    keep: Path | None = None,
) -> None:
    tables, commit = chosen(PAGE.read_text(encoding="utf-8"), names or []), commit_of(ROOT)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(data.resolve(), (keep or Path(scratch)).resolve() / commit)
        bench.work.mkdir(parents=True, exist_ok=True)
        for name in tables:
            (module, function), start = name.split("."), perf_counter()
            table = getattr(importlib.import_module(module), function)(bench)
            page = with_table(PAGE.read_text(encoding="utf-8"), name, table, commit)
            PAGE.write_text(page, encoding="utf-8")
            print(f"{name}, in {perf_counter() - start:.0f} s\n{markdown(table)}\n", flush=True)


if __name__ == "__main__":
    typer.run(main)
