"""The models that the report describes, beside the champions that forecast.

A plain run of the pipeline makes its models the champions, as long as the last ones were its own.
An experiment never does: its models wait for `hofje promote`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from hofje.features.errors import InputError
from hofje.models.storage import load_forecaster
from hofje.models.tracking import registry
from hofje.models.tracking.artifacts import log_forecaster
from hofje.models.tracking.lineage import FILES_TAG, ModelLink, files_digest, find_model
from hofje.models.tracking.registry import Version
from hofje.models.tracking.runs import LOCAL_STORE, dvc_experiment, has_store, tracked_run
from hofje.pipelines.project import layout
from hofje.pipelines.project.records import read_record
from hofje.pipelines.report.terminal import console, printable
from hofje.pipelines.settings import Settings


@dataclass(frozen=True)
class TrainedModel:
    """A series' forecaster as the `train` stage left it."""

    target: str
    name: str
    """That of its registered model."""
    file: Path
    digest: str
    card: dict[str, Any]
    """Its `scores`, and the `tags` and `description` that it would be registered with."""

    @classmethod
    def of(cls, settings: Settings, target: str) -> "TrainedModel":
        folder = layout.MODELS.resolve()
        if not (card := folder / f"{target}.json").exists():
            raise InputError(f"{layout.MODELS / card.name}: no such file; `hofje run` makes it")
        name, digest = settings.train.registered_name(target), files_digest(folder, target)
        return cls(target, name, folder / f"{target}.npz", digest, read_record(card))

    def is_version(self, version: Version | None) -> bool:
        return version is not None and version.files_digest() == self.digest

    def logged(self) -> ModelLink | None:
        return find_model(self.target, self.digest)

    def registered(self) -> Version | None:
        return next(filter(self.is_version, reversed(registry.versions(self.name))), None)

    def register(self) -> Version:
        """Its version, which is new unless the registry has these very files."""
        if version := self.registered():
            return version
        link = self.logged()
        uri = f"models:/{link.model_id}" if link else self._log()
        return registry.register(self.name, uri, self.card["tags"], self.card["description"])

    def _log(self) -> str:
        """For files that were trained against another store, as those from `dvc pull` are."""
        about = {"series": self.target, "candidate": "network"}
        with tracked_run(f"hofje-{self.target}", "network", about) as mlflow:
            mlflow.log_metrics(self.card["scores"])
            uri = log_forecaster(load_forecaster(self.file), f"{self.target}-network")
            mlflow.set_tag(FILES_TAG, self.digest)
        return uri


def follow(model: TrainedModel) -> str | None:
    """Make a model champion if the pipeline may. Returns a sentence on the move, if it made one."""
    current = registry.champion(model.name)
    if model.is_version(current) or _obstacle(model, current):
        return None
    return _move(model.register(), current, for_pipeline=True)


def difference(model: TrainedModel) -> str | None:
    """A sentence on why the champion is not this model; None if it is."""
    current = registry.champion(model.name)
    if model.is_version(current):
        return None
    score = registry.score_text(model.card["scores"])
    champion = f"the champion is {current.label()}" if current else "there is no champion"
    cause = _obstacle(model, current) or "Another job has just moved it."
    return (
        f"{model.name}: the report and the registry differ. The report describes a model with "
        f"{score}, but {champion}. {cause}"
    )


def promote(settings: Settings, series: Sequence[str], version: int | None) -> None:
    """`hofje promote`: make this folder's trained models the champions, or one given version."""
    if unknown := [name for name in series if name not in settings.site.targets]:
        raise InputError(f"--series {unknown[0]}: choose from {', '.join(settings.site.targets)}")
    if version is not None and len(series) != 1:
        raise InputError("--version needs exactly one --series, since each has its own versions")
    registry.require_movable()
    if version is not None:
        if not has_store():
            raise InputError(f"{LOCAL_STORE}: no versions here yet; `hofje run` makes the first")
        with lock():
            console.print(_promote_version(settings.train.registered_name(series[0]), version))
        return
    models = [TrainedModel.of(settings, target) for target in series or settings.site.targets]
    with lock():
        for model in models:
            console.print(printable(_adopt(model)))


def lock() -> FileLock:
    """Held by retraining, rollback and promotion. The system releases it when its holder dies."""
    layout.RETRAIN_LOCK.parent.mkdir(exist_ok=True)
    return FileLock(layout.RETRAIN_LOCK)


def _obstacle(model: TrainedModel, current: Version | None) -> str | None:
    """Why the pipeline may not make this model the champion; None if it may."""
    if dvc_experiment():
        return "An experiment moves no champion."
    if current and not registry.follows_pipeline(current):
        return "That champion was chosen by retraining or by hand, so it stays."
    if model.registered():
        return None
    if (link := model.logged()) and link.experiment:
        return f"The report's is from the experiment {link.experiment}, which is not adopted."
    return "The report's was trained elsewhere." if link is None and current else None


def _adopt(model: TrainedModel) -> str:
    current = registry.champion(model.name)
    if current and model.is_version(current):
        registry.leave_to_pipeline(current)
        return f"{model.name}: {current.label()} is the champion already."
    new = model.register()
    registry.require_file(new)
    return _move(new, current, for_pipeline=True)


def _promote_version(name: str, number: int) -> str:
    versions = {int(each.version): each for each in registry.versions(name)}
    if number not in versions:
        known = ", ".join(map(str, versions)) or "none"
        raise InputError(f"--version {number}: {name} has no such version; it has {known}")
    new, current = versions[number], registry.champion(name)
    if current and current.version == new.version:
        return f"{name}: {new.label()} is the champion already."
    registry.require_file(new)
    return _move(new, current, for_pipeline=False)


def _move(new: Version, current: Version | None, for_pipeline: bool) -> str:
    if not registry.make_champion(new, current, for_pipeline):
        return f"{new.name}: another job has just moved the champion, which stays where it is."
    if current is None:
        return f"{new.name}: {new.label()} is the first champion."
    return f"{new.name}: the champion moves from {current.label()} to {new.label()}."
