"""MLflow's UI for a project."""

import signal
import socket
import threading
import time
import webbrowser

from hofje.features.errors import InputError
from hofje.models.tracking.relocation import relocated
from hofje.models.tracking.runs import LOCAL_STORE, connect, has_store, tracking_uri
from hofje.models.tracking.views import opening_page
from hofje.pipelines.project.pipeline import run_tool
from hofje.pipelines.report.terminal import console, printable

_HOST = "127.0.0.1"
_START_S = 60


def serve_ui(port: int, browser: bool) -> int:
    """Serve the UI on this computer until it is stopped, or point to the remote server."""
    uri = tracking_uri()
    if uri.startswith(("http://", "https://")):
        console.print("The runs are on the server in MLFLOW_TRACKING_URI, which has its own UI.")
        if browser:
            webbrowser.open(uri.rstrip("/") + _comparison())
        return 0
    if not has_store():
        raise InputError(f"{LOCAL_STORE}: no runs here yet; `hofje run` makes the first")
    if _listens(port):
        raise InputError(f"--port {port} is in use; choose another")
    uri = relocated(uri)
    address = f"http://{_HOST}:{port}{_comparison()}"
    console.print("MLflow starts at the address below. Ctrl+C stops it.")
    console.print(address)
    if browser:
        threading.Thread(target=_open_when_up, args=(port, address), daemon=True).start()
    arguments = ["--backend-store-uri", uri, "--host", _HOST, "--port", str(port), "--workers", "1"]
    status = run_tool("mlflow", ["server", "--app-name", "hofje", *arguments])
    return 0 if status == 128 + signal.SIGINT else status


def _comparison() -> str:
    """The page to open on. The front page will do if the store cannot say which."""
    try:
        mlflow = connect()
    except InputError as error:
        console.print(printable(str(error)))
        return "/"
    try:
        return opening_page(mlflow.search_experiments(filter_string="name LIKE 'hofje-%'"))
    except mlflow.MlflowException:
        return "/"


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0


def _open_when_up(port: int, address: str) -> None:
    for _ in range(_START_S):
        time.sleep(1)
        if _listens(port):
            webbrowser.open(address)
            return
