"""The registry: for each series, the version that is `champion`, and the one that it replaced."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hofje.features.errors import InputError
from hofje.models.forecaster import Forecaster
from hofje.models.pyfunc import MissingModelError
from hofje.models.tracking.artifacts import fetch_forecaster
from hofje.models.tracking.descriptions import ModelCard, model_description
from hofje.models.tracking.lineage import FILES_TAG
from hofje.models.tracking.runs import connect, dvc_experiment, require_writable

ALIAS = "champion"
_PIPELINE_TAG = "pipeline_version"
"""On a registered model: the version on which the pipeline has left the alias."""


@dataclass(frozen=True)
class Version:
    """A registered version of a series' forecaster."""

    name: str
    version: str
    tags: dict[str, str]
    run_id: str | None = None

    @property
    def seen_until(self) -> pd.Timestamp | None:
        """The end of the last measured hour that it learned from, if that is on record."""
        return pd.Timestamp(self.tags["seen_until"]) if "seen_until" in self.tags else None

    def load(self) -> Forecaster:
        return fetch_forecaster(self.name, self.version)

    def files_digest(self) -> str | None:
        """That of its files in `work/models/`, if the pipeline trained it."""
        return _client().get_run(self.run_id).data.tags.get(FILES_TAG) if self.run_id else None

    def label(self) -> str:
        """Such as "version 2 (RMSE 9.32 %)", with the score that it was registered on."""
        scores = _client().get_run(self.run_id).data.metrics if self.run_id else {}
        return f"version {self.version} ({score_text(scores, self.tags.get('phase'))})"


def score_text(scores: Mapping[str, float], phase: str | None = None) -> str:
    """The pipeline's RMSE on blocked folds, or the loss of a phase in the contest that it won."""
    if "rmse_pct" in scores:
        return f"RMSE {scores['rmse_pct']:.2f} %"
    if (loss := scores.get(f"{phase}_pinball_kwh")) is None:
        return "never scored"
    beaten = scores.get("champion_pinball_kwh")
    against = "" if beaten is None else f", against the champion's {beaten:.4f}"
    return f"pinball loss {loss:.4f} kWh in its contest{against}"


def champion(name: str) -> Version | None:
    """The champion of a registered model; None if there is none yet."""
    model = _registered(name)
    if model is None or ALIAS not in model.aliases:
        return None
    return _version(_client().get_model_version(name, model.aliases[ALIAS]))


def versions(name: str) -> list[Version]:
    """All of a registered model, the oldest first."""
    found = _client().search_model_versions(f"name = '{name}'")
    return sorted(map(_version, found), key=lambda each: int(each.version))


def register(name: str, model_uri: str, tags: dict[str, str], description: str = "") -> Version:
    """Make a logged model the next version. A description that a person gave the model stays."""
    client = _client()
    version = connect().register_model(model_uri, name, tags=tags).version
    if description:
        client.update_model_version(name, version, description)
    if target := tags.get("series"):
        client.set_registered_model_tag(name, "series", target)
        if not _registered(name).description:
            client.update_registered_model(name, model_description(target))
    return _version(client.get_model_version(name, version))


def make_champion(new: Version, over: Version | None, for_pipeline: bool = False) -> bool:
    """Move the alias, in one step. False if someone else has moved it since `over` was read.

    With `for_pipeline`, the pipeline may move it on when it trains other models.
    """
    require_movable()
    if champion(new.name) != over:
        return False
    if over:
        _client().set_model_version_tag(new.name, new.version, "replaces", over.version)
    _move(new, for_pipeline)
    return True


def promote(
    name: str,
    model_uri: str,
    over: Version | None,
    tags: dict[str, str],
    card: ModelCard | None = None,
) -> str | None:
    """Register a logged model and make it champion. Returns its version; None if it did not move.

    The alias moves last, so a job that dies leaves the old champion.
    """
    about = (card.tags | tags, card.description) if card else (tags, "")
    new = register(name, model_uri, *about)
    return new.version if make_champion(new, over) else None


def roll_back(name: str) -> str:
    """Give the alias back to the version that the champion replaced, and return that."""
    current = champion(name)
    if current is None or "replaces" not in current.tags:
        raise InputError(f"{name} has no earlier champion to roll back to")
    require_movable()
    earlier = _version(_client().get_model_version(name, current.tags["replaces"]))
    require_file(earlier)
    _move(earlier, for_pipeline=False)
    return earlier.version


def follows_pipeline(current: Version) -> bool:
    """Whether the pipeline chose this champion, and neither a contest nor a person did."""
    left_on = _registered(current.name).tags.get(_PIPELINE_TAG)
    if left_on is None:  # Releases before 0.3.0 did not note it.
        return current.tags.get("origin") == "pipeline"
    return bool(left_on == current.version)


def leave_to_pipeline(current: Version) -> None:
    """Let the pipeline move the alias on from this champion."""
    _client().set_registered_model_tag(current.name, _PIPELINE_TAG, current.version)


def require_movable() -> None:
    """Refuse where no champion may move: in a DVC experiment, and in a read-only store."""
    if name := dvc_experiment():
        raise InputError(f"this runs in the DVC experiment {name}, which moves no champion")
    require_writable()


def require_file(version: Version) -> None:
    """Refuse a version that could not forecast."""
    try:
        version.load()
    except MissingModelError as error:
        raise InputError(
            f"{error.file}: the file of version {version.version} is missing, so {version.name} "
            "stays as it is; copy it from a backup first"
        ) from None


def last_judged(name: str) -> str | None:
    """The fingerprint of the data and settings of the last finished retraining."""
    model = _registered(name)
    return None if model is None else model.tags.get("last_judged")


def note_judged(name: str, fingerprint: str) -> None:
    _client().set_registered_model_tag(name, "last_judged", fingerprint)


def _move(new: Version, for_pipeline: bool) -> None:
    client = _client()
    client.set_registered_model_alias(new.name, ALIAS, new.version)
    client.set_registered_model_tag(
        new.name, _PIPELINE_TAG, new.version if for_pipeline else "none"
    )


def _version(found: Any) -> Version:
    return Version(found.name, str(found.version), dict(found.tags), found.run_id or None)


def _client() -> Any:
    return connect().MlflowClient()


def _registered(name: str) -> Any:
    try:
        return _client().get_registered_model(name)
    except connect().MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None
