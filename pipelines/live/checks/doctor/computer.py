"""Checks of the settings, the disk and the models."""

import os
import shutil
import tempfile
from collections.abc import Iterator

from hofje.features.errors import InputError
from hofje.models.storage import load_forecaster
from hofje.models.tracking.runs import has_store
from hofje.pipelines.live.checks.doctor.finding import Finding
from hofje.pipelines.live.checks.watchdog import HEARTBEAT_VARIABLE, WEBHOOK_VARIABLE
from hofje.pipelines.project import layout
from hofje.pipelines.settings import Settings

_LEAST_MB, _AMPLE_MB = 50, 1000


def set_up(settings: Settings) -> Iterator[Finding]:
    """Valid settings that still cannot work. It sees this shell's variables, not the service's."""
    site = settings.site
    place = f"{site.latitude_deg:g}, {site.longitude_deg:g} in {site.timezone}"
    yield Finding("ok", "settings", f"Valid, for {site.homes} homes at {place}.")
    if not settings.live.mqtt.host and not os.environ.get("HOFJE_TOKEN"):
        yield Finding("FAIL", "settings", "No reading can come. Set live.mqtt.host or HOFJE_TOKEN.")
    if not (os.environ.get(WEBHOOK_VARIABLE) or os.environ.get(HEARTBEAT_VARIABLE)):
        text = f"Nobody hears of an outage. Set {WEBHOOK_VARIABLE} or {HEARTBEAT_VARIABLE}."
        yield Finding("warn", "settings", text)


def disk() -> Iterator[Finding]:
    for path in (layout.LIVE, layout.OWN):
        folder = next(each for each in (path, *path.parents) if each.exists())
        try:
            with tempfile.TemporaryFile(dir=folder):
                free_mb = shutil.disk_usage(folder).free / 1e6
        except OSError as error:
            text = f"{path} cannot be written: {error.strerror}. Check its owner and its disk."
            yield Finding("FAIL", "disk", text)
            continue
        text = f"{path} has {free_mb:,.0f} MB free."
        if free_mb >= _AMPLE_MB:
            yield Finding("ok", "disk", text)
        else:
            yield Finding("FAIL" if free_mb < _LEAST_MB else "warn", "disk", f"{text} Make room.")


def models(settings: Settings) -> Iterator[Finding]:
    for target in settings.site.targets:
        file = layout.LIVE_MODELS / f"{target}.npz"
        if not file.exists() and _waits_in_the_registry(target):
            text = f"`hofje run` has trained one for {target}. The service takes it at its start."
            yield Finding("ok", "models", text)
            continue
        if not file.exists():
            trainer = "The service" if settings.live.retrain_days else "`hofje retrain`"
            text = f"None for {target} yet, so the season stands in. {trainer} trains one."
            yield Finding("warn", "models", text)
            continue
        try:
            load_forecaster(file)
            yield Finding("ok", "models", f"The forecaster of {target} loads.")
        except InputError as error:
            yield Finding("FAIL", "models", f"{error}. Remove it, and run `hofje retrain`.")


def _waits_in_the_registry(target: str) -> bool:
    """Judged by the pipeline's files, since opening the registry may write to it."""
    trained = (layout.MODELS / f"{target}.npz").exists() and has_store()
    return trained and not layout.LIVE_DATABASE.exists()
