"""Mending a project that has moved, also for a program that uses only MLflow.

MLflow loads this module through the package's entry point, while it is itself being imported. The
module replaces nothing of MLflow's: it only asks SQLAlchemy to be told before a database is opened,
and acts only if that is a project's `mlflow.db`.
"""

from pathlib import Path
from typing import Any

from sqlalchemy import Engine, event

from hofje.models.tracking.relocation import LOCAL_STORE, is_project, mended


class NoRunContext:
    """What the entry point names. MLflow asks it for tags on each run, and it has none."""

    def in_context(self) -> bool:
        return False

    def tags(self) -> dict[str, str]:
        return {}


@event.listens_for(Engine, "do_connect")
def _mend_a_project(dialect: Any, _record: Any, arguments: list[Any], _options: Any) -> None:
    if dialect.name == "sqlite" and arguments:
        database = Path(str(arguments[0]))
        if database.name == LOCAL_STORE and is_project(database.parent):
            arguments[0] = str(mended(database.parent.resolve() / LOCAL_STORE))
