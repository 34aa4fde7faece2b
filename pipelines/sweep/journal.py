"""The points that are done, in a file that only grows, so that a sweep can resume."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from hofje.features.errors import require_version

FORMAT_VERSION = 1


class Journal:
    """A line of JSON for each fact about a point. A line that a crash cut off is passed over."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.points: dict[str, dict[str, Any]] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            entry = None
            with suppress(ValueError):
                entry = json.loads(line)
            if isinstance(entry, dict) and {"format_version", "point"} <= entry.keys():
                require_version(entry["format_version"], FORMAT_VERSION, path)
                self.points.setdefault(entry["point"], {}).update(entry)

    def note(self, point: str, **facts: Any) -> None:
        self.points.setdefault(point, {}).update(facts)
        with self._path.open("a", encoding="utf-8") as file:
            # The line break comes first, to end whatever a crash left.
            file.write(
                "\n" + json.dumps({"format_version": FORMAT_VERSION, "point": point, **facts})
            )
            file.flush()
            os.fsync(file.fileno())
