"""What the scripts share that record a release: running it, and packing its project."""

import getpass
import io
import json
import os
import re
import socket
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from hofje import pipelines

RELEASE = Path(pipelines.__file__).parents[2]
INVENTED_ROOT = "/srv/courtyard"
MODIFIED_S = 1_674_172_800
STAMP = "%Y-%m-%dT%H:%M:%SZ"
# What a run makes again, and is large. The model files in `work/` are public, and stay.
LEFT_OUT = re.compile(
    r"\.git/(hooks|info|index|objects/)|\.dvc/(cache|tmp)|work/(?!models$|models/[a-z]+\.npz)"
    r"|results/(?!metrics\.json|sweep$|sweep/(points\.jsonl|sweep\.csv))|.*\.(skops|png)$"
)


def hofje(*arguments):
    print("hofje", *arguments, flush=True)
    command = [sys.executable, "-P", "-m", "hofje.pipelines.cli", *map(str, arguments)]
    subprocess.run(command, check=True)


def disguise(project):
    """Keep the absolute paths that the release writes, but under an invented root."""
    with closing(sqlite3.connect(project / "mlflow.db")) as db, db:
        for (table,) in db.execute("SELECT name FROM sqlite_master WHERE type='table'").fetchall():
            for _, column, *_ in db.execute(f"PRAGMA table_info({table})").fetchall():
                db.execute(
                    f'UPDATE {table} SET "{column}" = replace("{column}", ?1, ?2) '
                    f'WHERE instr("{column}", ?1)',
                    (str(project), INVENTED_ROOT),
                )
        db.execute("UPDATE runs SET user_id = 'resident'")
        source = json.dumps({"tags": {"mlflow.user": "resident", "mlflow.source.type": "LOCAL"}})
        db.execute("UPDATE datasets SET dataset_source = ?", (source,))
        for table in ("tags", "logged_model_tags"):
            key, value = ("key", "value") if table == "tags" else ("tag_key", "tag_value")
            invented = {"mlflow.user": "resident", "mlflow.source.name": "/srv/venv/bin/hofje"}
            for name, text in invented.items():
                db.execute(f"UPDATE {table} SET {value} = ? WHERE {key} = ?", (text, name))
            db.execute(f"DELETE FROM {table} WHERE {key} LIKE 'mlflow.source.git.%'")
    for name in ("mlflow.db", "live/live.db"):
        with closing(sqlite3.connect(project / name)) as db:
            db.execute("VACUUM")
    for file in project.rglob("MLmodel"):
        file.write_text(file.read_text().replace(str(project), INVENTED_ROOT))


def traces(content, folder):
    """The paths and names of this computer in a file's bytes."""
    places = (folder, RELEASE, sys.prefix, Path.home(), tempfile.gettempdir() + "/")
    # A short name also occurs by chance in packed numbers, but not within a run of text.
    text = b" ".join(re.findall(rb"[ -~]{16,}", content)).decode()
    names = re.findall(rf"\b(?:{getpass.getuser()}|{socket.gethostname()})\b", text)
    return [place for place in places if os.fsencode(place) in content] + names


def pack(folder, archive):
    with tarfile.open(archive, "w:xz", preset=9) as tar:
        for path in sorted([*folder.glob("courtyard/**/*"), *folder.glob("expected/*")]):
            name = path.relative_to(folder).as_posix()
            if LEFT_OUT.match(name.removeprefix("courtyard/")):
                continue
            # A fresh entry has no owner and no time.
            entry, content = tarfile.TarInfo(name), b"" if path.is_dir() else path.read_bytes()
            if found := traces(content, folder):
                raise SystemExit(f"{name} still holds {found}")
            entry.size, entry.mtime = len(content), MODIFIED_S
            if path.is_dir():
                entry.type, entry.mode = tarfile.DIRTYPE, 0o755
            tar.addfile(entry, io.BytesIO(content))


def record(commit, make, archive):
    """Have `make` fill an empty folder with `courtyard/` and `expected/`, and pack those."""
    head = subprocess.check_output(["git", "-C", RELEASE / "hofje", "rev-parse", "HEAD"], text=True)
    if not head.startswith(commit):
        raise SystemExit(f"{RELEASE} is not the release {commit}; see the top of the script")
    os.environ.update(DVC_NO_ANALYTICS="true", MLFLOW_DISABLE_TELEMETRY="true")
    with tempfile.TemporaryDirectory() as scratch:
        make(folder := Path(scratch).resolve())
        disguise(folder / "courtyard")
        pack(folder, archive)
