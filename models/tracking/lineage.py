"""From the model files of a pipeline run back to their logged models and registered versions.

The link is a digest of the files, and not an id among them: an id would differ at each training,
and DVC would then rerun the later stages for the same models.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hofje.models.tracking.runs import connect, runs_tagged
from hofje.models.tracking.views import EXPERIMENT_TAG

FILES_TAG = "files_digest"


@dataclass(frozen=True)
class ModelLink:
    """A logged model, and its version if it was registered."""

    model_id: str
    version_uri: str | None
    experiment: str | None = None
    """The DVC experiment that trained it, if one did."""


def files_digest(folder: Path, target: str) -> str:
    """A fingerprint of a series' forecaster and of those of its folds."""
    digest = hashlib.sha256()
    for file in sorted(folder.glob(f"{target}*.npz")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def find_model(target: str, digest: str) -> ModelLink | None:
    """The latest model with these files, a registered one first; None if the store has none."""
    client, runs = connect().MlflowClient(), runs_tagged(f"hofje-{target}", FILES_TAG, digest)
    links = []
    for run in runs:
        versions = client.search_model_versions(f"run_id = '{run.info.run_id}'")
        uri = next((f"models:/{v.name}/{v.version}" for v in versions), None)
        outputs = client.get_run(run.info.run_id).outputs.model_outputs
        links += [
            ModelLink(output.model_id, uri, run.data.tags.get(EXPERIMENT_TAG)) for output in outputs
        ]
        if uri:
            break
    return min(links, key=lambda link: link.version_uri is None, default=None)


def log_links(links: Mapping[str, ModelLink]) -> None:
    """Make each series' model an input of the active run, and name it in a tag `SERIES_model`."""
    mlflow = connect()
    for target, link in links.items():
        mlflow.log_input(model=mlflow.entities.LoggedModelInput(link.model_id))
        mlflow.set_tag(f"{target}_model", link.version_uri or f"models:/{link.model_id}")
