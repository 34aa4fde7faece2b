"""MLflow: one run for each candidate, under the same parameter and metric names."""

import hashlib
import logging
import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx
import pandas as pd

from hofje.features.errors import InputError
from hofje.models.tracking import relocation
from hofje.models.tracking.views import CHANGES_TAG, EXPERIMENT_TAG, colour_tag, view_tags

LOCAL_STORE = relocation.LOCAL_STORE
RESULT_TAG = "result_digest"
_LONGEST_TAG = 1000
_STORE_VARIABLES = ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI")


def tracking_uri() -> str:
    """`MLFLOW_TRACKING_URI` if it is set, and else SQLite in the project folder."""
    return os.environ.get("MLFLOW_TRACKING_URI") or relocation.sqlite_uri(Path.cwd() / LOCAL_STORE)


def has_store() -> bool:
    """False if connecting would only make a new, empty store."""
    return bool(os.environ.get("MLFLOW_TRACKING_URI")) or Path(LOCAL_STORE).exists()


def dvc_experiment() -> str | None:
    """The name of the DVC experiment that this process runs in, if it runs in one."""
    return os.environ.get("DVC_EXP_NAME") or None


def connect() -> Any:
    """The `mlflow` module, quiet, and pointed at the project's store, also if that has moved."""
    mlflow = _imported()
    given, uri = {name: os.environ.get(name) for name in _STORE_VARIABLES}, tracking_uri()
    require_reachable(uri)
    _create_whole(mlflow, relocation.project_database(uri))
    uri = relocation.relocated(uri)
    mlflow.set_tracking_uri(uri)
    mlflow.set_registry_uri(given["MLFLOW_REGISTRY_URI"] or uri)
    # MLflow exports its stores, which would then pass for the user's own choice.
    for name in _STORE_VARIABLES:
        if not given[name]:
            os.environ.pop(name, None)
    return mlflow


@contextmanager
def tracked_run(
    experiment: str,
    name: str,
    parameters: Mapping[str, Any],
    nested: bool = False,
    changes: str = "",
) -> Iterator[Any]:
    """An active run. Yields the `mlflow` module, to log to it.

    It is tagged with its DVC experiment, if any, and with the `changes` to the settings.
    """
    require_writable()
    mlflow = connect()
    if not nested:
        present = mlflow.set_experiment(experiment).tags
        # MLflow puts a new experiment under the working directory, and misreads a `%` in that.
        relocation.relocated(tracking_uri())
        # Without this the UI opens an experiment on its pages for language models.
        kind = {"mlflow.experimentKind": "custom_model_development"}
        for key, value in (kind | view_tags(experiment)).items():
            if present.get(key) != value:
                mlflow.set_experiment_tag(key, value)
    tags = {EXPERIMENT_TAG: dvc_experiment() or "", CHANGES_TAG: changes[:_LONGEST_TAG]}
    tags = {key: value for key, value in tags.items() if value}
    tags |= colour_tag(name, "".join(tags.values()))
    with mlflow.start_run(run_name=name, nested=nested, tags=tags):
        mlflow.log_params(dict(parameters))
        yield mlflow


def runs_tagged(experiment: str, tag: str, digest: str) -> list[Any]:
    """The runs of an experiment whose tag holds this digest, the latest first.

    Set such a tag last, so that a run which was cut short does not count.
    """
    client = connect().MlflowClient()
    if (found := client.get_experiment_by_name(experiment)) is None:
        return []
    return list(client.search_runs([found.experiment_id], f"tags.{tag} = '{digest}'"))


def result_digest(*parts: object) -> str:
    """A fingerprint of what a run would log, for `RESULT_TAG`. The parts count by their `str`."""
    return hashlib.sha256("\n".join(map(str, parts)).encode()).hexdigest()[:16]


@contextmanager
def run_of_model(model_uri: str) -> Iterator[Any]:
    """The run that has just logged this model, active again. Yields the logged model."""
    mlflow = connect()
    model = mlflow.get_logged_model(model_uri.removeprefix("models:/"))
    with mlflow.start_run(run_id=model.source_run_id):
        yield model


def log_steps(table: pd.DataFrame, prefix: str) -> None:
    """Log each column as a metric whose steps are the table's index, so that the UI plots it."""
    mlflow, now_ms = connect(), int(1000 * time.time())
    metrics = [
        mlflow.entities.Metric(f"{prefix}{name}", float(value), now_ms, int(step))
        for step, row in zip(table.index, table.to_dict("records"), strict=True)
        for name, value in row.items()
        if pd.notna(value)
    ]
    mlflow.MlflowClient().log_batch(mlflow.active_run().info.run_id, metrics)


def log_curves(curves: Mapping[str, pd.DataFrame], prefix: str = "") -> None:
    """Log each network's learning curve by update, as `response_training_loss` and so on."""
    for network, curve in curves.items():
        log_steps(curve, f"{prefix}{network}_")


def data_hash(*tables: pd.DataFrame | pd.Series) -> str:
    """A short fingerprint of the values and times that a model learned from."""
    digest = hashlib.sha256()
    for table in tables:
        digest.update(pd.util.hash_pandas_object(table).to_numpy().tobytes())
    return digest.hexdigest()[:16]


def requirements(*packages: str) -> list[str]:
    """Pins for a logged model. Given these, MLflow skips a slow search for them."""
    return [f"{name}=={version(name)}" for name in ("mlflow", *packages)]


def require_writable() -> None:
    """Refuse a project's store that can only be read, before any work that would be lost."""
    database = relocation.project_database(tracking_uri())
    if database and not relocation.is_writable(database):
        raise InputError(f"{database}: it or its folder is read-only for this user")


@cache
def require_reachable(uri: str) -> None:
    """MLflow itself would retry for minutes. The message leaves out any password in the address."""
    address = urlsplit(uri)
    if address.scheme in ("http", "https"):
        try:
            httpx.get(f"{uri.rstrip('/')}/health", timeout=15)
        except httpx.TransportError as error:
            # A private certificate is for MLflow's own settings to accept.
            if "CERTIFICATE" not in str(error):
                host = address.netloc.rpartition("@")[2]
                raise InputError(f"MLFLOW_TRACKING_URI: {host} does not answer: {error}") from None


def _create_whole(mlflow: Any, database: Path | None) -> None:
    """Make a project's store if it has none, so that it appears all at once.

    MLflow takes a second over the tables, and cannot open a store that was stopped halfway.
    """
    if database is None or database.exists() or not relocation.is_writable(database):
        return
    draft = database.with_name(f".{database.name}.{os.getpid()}.part")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        new = Path(scratch) / "new.db"
        mlflow.MlflowClient(relocation.sqlite_uri(new)).search_experiments()
        shutil.copyfile(new, draft)
    try:
        # Unlike a rename, a link leaves alone the store that another job has just made. Where the
        # disk has no links, MLflow makes the store in place.
        with suppress(OSError):
            os.link(draft, database)
    finally:
        draft.unlink()


@cache
def _imported() -> Any:
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    # MLflow would otherwise store the names of the environment's secrets with each model.
    os.environ.setdefault("MLFLOW_RECORD_ENV_VARS_IN_MODEL_LOGGING", "false")
    os.environ.setdefault("GIT_PYTHON_REFRESH", "quiet")
    import mlflow

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.ERROR)
    return mlflow
