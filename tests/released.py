"""What the tests of the releases share: comparing their answers with today's, and serving."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx
import pandas as pd
import pytest

HOFJE_AT = """
import sys, time, pandas as pd
real, shift_s = time.time, float(sys.argv.pop(1)) - time.time()
time.time = lambda: real() + shift_s
pd.Timestamp.now = classmethod(lambda cls, tz=None: cls.fromtimestamp(time.time(), tz))
from hofje.pipelines.cli import main
main()
"""
"""The `hofje` command, on a clock that starts at the Unix time in its first argument."""


def leaves(value, path=()):
    """Each value in nested dictionaries and lists, by its path."""
    if not (isinstance(value, dict | list) and value):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, item in items for k, v in leaves(item, (*path, key)).items()}


def assert_holds(new, old, **tolerance):
    """All that the release said is still said; there may be more."""
    new, old = leaves(new), leaves(old)
    for path, value in old.items():
        same = pytest.approx(value, **tolerance) if isinstance(value, float) else value
        assert new.get(path, "absent") == same, path


def assert_starts_with_columns(new, old):
    new, old = (list(pd.read_csv(path).columns) for path in (new, old))
    assert new[: len(old)] == old


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(now, *arguments, ready):
    """Run a command that listens. Yields a client, once the route `ready` answers."""
    port, token = free_port(), "a-token-for-tests"
    program = [sys.executable, "-P", "-c", HOFJE_AT, str(now.timestamp()), *arguments]
    process = subprocess.Popen(
        [*program, "--port", str(port)], env=os.environ | {"HOFJE_TOKEN": token}
    )
    headers = {"Authorization": f"Bearer {token}"}
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=120) as web:
            for _ in range(1200):
                assert process.poll() is None
                try:
                    web.get(ready)
                    break
                except httpx.TransportError:
                    time.sleep(0.1)
            yield web
    finally:
        process.terminate()
        process.wait()


def serve_at(now, server):
    server.now = lambda: now
    options = [word for setting in server.settings for word in ("--set", setting)]
    return serving(now, "serve", *options, ready="/api/health")
