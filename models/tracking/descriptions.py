"""What the registry says of a model and of a version."""

from collections.abc import Mapping
from dataclasses import dataclass

from hofje.models.tracking.datasets import RunData

_SERIES = {"pv": "PV generation", "wind": "wind generation", "demand": "demand"}


def model_description(target: str) -> str:
    """For a series' registered model, whichever the version."""
    return (
        f"Forecasts a site's hourly {_SERIES[target]} in kWh, 168 hours ahead: the mean, "
        "P10, P50 and P90. The version with the alias `champion` is in use."
    )


@dataclass(frozen=True)
class ModelCard:
    """What a forecaster learned from, and how it scored."""

    target: str
    phase: str
    learned_from: tuple[RunData, ...]
    scores: Mapping[str, float]
    scored_on: str
    """Completes "Scores on ..."."""

    @property
    def tags(self) -> dict[str, str]:
        """The phase, the first data that it learned from, and the scores."""
        data = {}
        for first in self.learned_from[:1]:
            data = first.tags | {"data_digest": first.digest}
        scores = {name: f"{value:.4g}" for name, value in self.scores.items()}
        return {"series": self.target, "phase": self.phase, **data, **scores}

    @property
    def description(self) -> str:
        """In Markdown."""
        sources = [
            f"{data.name} ({int(data.tags['hours']):,} hours, {data.tags['period']} UTC)"
            for data in self.learned_from
        ]
        learned = " and ".join(sources) or "none of this site's hours"
        scores = ", ".join(f"`{name}` {value:.4g}" for name, value in self.scores.items())
        scored = f"Scores on {self.scored_on}: {scores}." if scores else "It has not been scored."
        return f"Phase `{self.phase}`. Learned from {learned}.\n\n{scored}"
