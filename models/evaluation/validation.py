"""Cross-validation on blocked folds, in the observed weather, without past values of the target."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import PredefinedSplit

from hofje.features.errors import InputError
from hofje.models.evaluation.scores import point_scores
from hofje.models.training.fitting import LEAST_HOURS
from hofje.models.training.folds import Blocks, blocked_folds

Fit = Callable[[pd.Series], tuple[Any, Callable[[pd.Index], Any]]]
"""From measurements, with a fold's hours missing, to a model and its prediction for given hours."""


@dataclass(frozen=True)
class Validation:
    """One candidate's models, and how they did on the hours that they had not seen."""

    fold_models: list[Any]
    predicted: pd.Series
    scores: dict[str, float]
    fold_scores: list[dict[str, float]]


def require_blocks(target: str, measured: pd.Series, folds: int, block_days: int) -> None:
    """Refuse a series that cannot give each fold a scored block and a week to learn from."""
    known = measured.dropna()
    blocks = blocked_folds(measured, folds, block_days)
    fold, scored = blocks.group(known.index), blocks.number(known.index) > 0
    if any(
        not (scored & (fold == k)).any() or (fold != k).sum() < LEAST_HOURS for k in range(folds)
    ):
        raise InputError(
            f"{target} has {len(known) // 24} days of measurements: too few for train.folds = "
            f"{folds} with train.block_days = {block_days}"
        )


def cross_validate(
    measured: pd.Series, blocks: Blocks, fit: Fit, map_folds: Callable[..., Iterable[Any]] = map
) -> Validation:
    """Predict each fold from the others. Scoring starts at the second block.

    The first block is left out of the scores because persistence has no past there. An executor's
    `map` as `map_folds` fits the folds side by side.
    """
    known = measured.dropna()
    fold, predicted, models = blocks.group(known.index), np.full(len(known), np.nan), []
    tests = [test for _, test in PredefinedSplit(fold).split()]
    fitted = map_folds(fit, [measured.mask(measured.index.isin(known.index[t])) for t in tests])
    for test, (model, predict) in zip(tests, fitted, strict=True):
        predicted[test] = predict(known.index[test])
        models.append(model)
    scored = (blocks.number(known.index) > 0) & ~np.isnan(predicted)

    def score(rows: np.ndarray) -> dict[str, float]:
        return point_scores(predicted[rows], known.to_numpy()[rows], known.max())

    by_fold = [score(scored & (fold == k)) for k in range(blocks.groups)]
    return Validation(models, pd.Series(predicted, known.index)[scored], score(scored), by_fold)
