"""Read the manual's commands and tables, and follow a guide as a reader would."""

import os
import re
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress

import httpx

from support import ROOT

_SERVERS = ("hofje serve", "hofje ui")


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def commands_of(text):
    """The commands of a page's `sh` blocks, each on one line."""
    blocks = re.findall(r"^```sh\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    return re.sub(r"\s*\\\n\s*", " ", "".join(blocks)).splitlines()


def cells_of(text):
    """Every cell of a page's tables, by the table's first heading, its row and its column."""
    found = {}
    for table in re.findall(r"(?:^\|.*\|\n)+", text, re.MULTILINE):
        (corner, *columns), _, *rows = (
            [cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()
        )
        for row, *cells in rows:
            found |= {(corner, row, key): cell for key, cell in zip(columns, cells, strict=True)}
    return found


def follow(guide, scripts, folder, additions):
    """Run a guide's commands in turn. Yields each, with the folder and what it printed or served.

    `additions` go behind the commands that they name. A server gets a free port, and runs until
    the next one starts or the guide ends.
    """
    environment = os.environ | {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
    for role in ("AUTHOR", "COMMITTER"):
        environment |= {f"GIT_{role}_NAME": "Reader", f"GIT_{role}_EMAIL": "reader@example.org"}
    with ExitStack() as server:
        for command in commands_of(page(guide)):
            line = " ".join([command, *(a for k, a in additions.items() if re.match(k, command))])
            if command.startswith("cd "):
                folder /= command.removeprefix("cd ")
            elif exported := re.match(r"export (\w+)=", command):
                name = exported[1]
                environment[name] = _run(f'{line}; printf %s "${name}"', folder, environment)
            elif command.startswith(_SERVERS):
                server.close()
                yield command, folder, server.enter_context(_serving(line, folder, environment))
            else:
                yield command, folder, _run(line, folder, environment)


def _run(line, folder, environment):
    done = subprocess.run(
        ["bash", "-c", line], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
    return done.stdout + done.stderr


@contextmanager
def _serving(line, folder, environment):
    """The server's first page. It is then ended as by Ctrl+C."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["bash", "-c", f"exec {line} --port {port}"]
    process = subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True)
    try:
        yield _first_page(process, port)
        os.killpg(process.pid, signal.SIGINT)
        process.wait(120)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def _first_page(process, port):
    for _ in range(600):
        assert process.poll() is None, f"{process.args} has ended"
        with suppress(httpx.HTTPError):
            return httpx.get(f"http://127.0.0.1:{port}/", trust_env=False).raise_for_status().text
        time.sleep(0.5)
    raise AssertionError(f"{process.args} does not answer")
