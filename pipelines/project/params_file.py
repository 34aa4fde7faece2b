"""Writing `params.yaml`: whole, with a comment on each setting, or one value at a time."""

import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from ruamel.yaml import YAML

from hofje.control.parameters import FlexibleLoad
from hofje.features.errors import InputError
from hofje.features.readers.files import decode, read_bytes, write_whole
from hofje.pipelines.project.data import inventory
from hofje.pipelines.report.terminal import console
from hofje.pipelines.settings import PARAMS_FILE, Settings, changed, keys, load_settings

_COMMENT_COLUMN = 36
_MONEY_COMMENT = re.compile(
    r"^( *\w+_eur_per_\w+: [^#\n]*# )(?!VAT)[A-Z]{3}(?=[,;]| [a-z]|\r?$)", re.MULTILINE
)
_STAGE_STARTS = {
    "data": "ingest and features",
    "train": "train and forecast",
    "battery": "control",
    "studies": "studies",
    "bills": "evaluate, and `hofje bills`",
    "services": "commands outside the pipeline",
}


def render(settings: Settings, notes: Mapping[str, str] | None = None) -> str:
    """The text of a `params.yaml`. `notes` adds to the comments of some dotted keys."""
    lines = ["# Hofje's settings. Try another with: dvc exp run -S battery.capacity_kwh=100"]
    for name in Settings.model_fields:
        if name in _STAGE_STARTS:
            lines += ["", f"# ---- {_STAGE_STARTS[name]} ----"]
        lines += ["", *_lines(settings, name, "", notes or {})]
    return _in_currency("\n".join(lines) + "\n", settings.tariff.currency)


def update(path: Path, settings: Settings) -> None:
    """Make a file hold these settings, and keep its comments and layout.

    Settings that the file lacks are added, because DVC needs each one that a stage lists.
    """
    yaml = YAML()
    yaml.width, yaml.preserve_quotes = 200, True
    yaml.indent(sequence=4, offset=2)
    yaml.representer.add_representer(
        type(None), lambda writer, _: writer.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    written = decode(read_bytes(path))
    labelled = _in_currency(written, settings.tariff.currency)
    stored, fresh = yaml.load(labelled) or {}, yaml.load(render(settings))
    differs, before = labelled != written, None
    with suppress(InputError):
        before = load_settings(path=path)
    for key in keys():
        *sections, name = key.split(".")
        old, new = stored, fresh
        for section in sections:
            old, new = old.setdefault(section, {}), new[section]
        # A list of devices may leave out defaults, and still be the same.
        same = before is not None and attrgetter(key)(before) == attrgetter(key)(settings)
        if name not in old or not (same or old[name] == new[name]):
            old[name], differs = new[name], True
    if differs:
        text = io.StringIO()
        yaml.dump(stored, text)
        write_whole(path, text.getvalue().encode())


def select(changes: dict[str, Any]) -> None:
    """Save some `section.key` in this folder's settings, and tell of each that changes.

    Whatever brings data in selects it, so this is also where new files enter the inventory.
    """
    settings = load_settings()
    update(PARAMS_FILE, changed(settings, changes))
    for key, value in changes.items():
        if (old := attrgetter(key)(settings)) != value:
            console.print(
                f"In {PARAMS_FILE}, {key} was {_scalar(old)} and is now {_scalar(value)}."
            )
    # The next run reports an inventory that is damaged; the live service must not stop for it.
    with suppress(InputError):
        inventory.take()


def _in_currency(text: str, currency: str) -> str:
    """The comment on each amount of money starts with this currency, if it starts with one."""
    return _MONEY_COMMENT.sub(rf"\g<1>{currency}", text)


def _lines(section: BaseModel, name: str, prefix: str, notes: Mapping[str, str]) -> Iterator[str]:
    value, comment = getattr(section, name), type(section).model_fields[name].description
    indent, path = "  " * prefix.count("."), prefix + name
    if path in notes:
        comment = f"{comment}; {notes[path]}"
    if isinstance(value, BaseModel):
        yield _commented(f"{indent}{name}:", (value.__doc__ or "").splitlines()[0])
        for inner in type(value).model_fields:
            yield from _lines(value, inner, f"{path}.", notes)
        return
    plain = section.model_dump(mode="json")[name]
    if isinstance(plain, list) and plain and isinstance(plain[0], dict):
        yield _commented(f"{indent}{name}:", comment)
        for n, item in enumerate(plain):
            if isinstance(load := value[n], FlexibleLoad):
                item = {key: part for key, part in item.items() if key in load.keys_in_use}
            for i, (key, part) in enumerate(item.items()):
                line = f"{indent}  {' ' if i else '-'} {key}: {_scalar(part)}"
                note = notes.get(f"{path}.{n}.{key}")
                yield _commented(line, note) if note else line
    else:
        yield _commented(f"{indent}{name}: {_scalar(plain)}", comment)


def _scalar(value: Any) -> str:
    """JSON is YAML; only plain lower-case words go without quotes."""
    bare = isinstance(value, str) and value.isascii() and value.isidentifier() and value.islower()
    if bare and value not in ("null", "true", "false", "yes", "no", "on", "off", "y", "n"):
        return value
    return json.dumps(value, ensure_ascii=False)


def _commented(line: str, comment: str | None) -> str:
    return f"{line:<{_COMMENT_COLUMN - 1}} # {comment}"
