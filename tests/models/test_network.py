"""The stacked, compiled training and the plain arrays, against the usual ways to compute them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from hofje.features.parameters import Site
from hofje.features.types import local_year
from hofje.models.components.climatology import QUANTILES, fit_climatology
from hofje.models.components.ensemble import Ensemble
from hofje.models.parameters import Network
from hofje.models.training.network import Examples, train


def random_networks(members, sizes, activation="swish"):
    rng = np.random.default_rng(0)
    kernels = [rng.normal(0, 0.5, (members, *sizes[i : i + 2])) for i in range(len(sizes) - 1)]
    biases = [rng.normal(0, 0.5, (members, units)) for units in sizes[1:]]
    mean, scale = rng.uniform(1, 2, (2, sizes[0]))
    layers = (tuple(map(np.float32, arrays)) for arrays in (kernels, biases))
    return Ensemble(mean, scale, *layers, activation)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("activation", ["swish", "relu"])
def test_an_ensemble_is_its_formula_also_far_from_its_data(activation):
    networks, rng = random_networks(3, (5, 8, 2), activation), np.random.default_rng(1)
    inputs, member = rng.normal(size=(9000, 5)), rng.integers(2, size=9000)
    inputs[0] *= 1000
    standard = (inputs - networks.input_mean) / networks.input_scale
    hidden = standard @ networks.kernels[0] + networks.biases[0][:, None]
    hidden *= expit(hidden) if activation == "swish" else hidden > 0
    each = hidden @ networks.kernels[1] + networks.biases[1][:, None]
    near = {"rel": 1e-4, "abs": 1e-5}
    assert networks.predict(inputs) == pytest.approx(each.mean(axis=0), **near)
    assert networks.predict_by(member, inputs) == pytest.approx(each[member, range(9000)], **near)


def test_training_is_keras_adamw_on_an_ordinary_network():
    """Each batch holds all the rows, so their order does not matter. Five inputs are padded."""
    spec = Network(layers=(8,), members=1, batch_size=32)
    start, rng = random_networks(1, (5, 8, 1)), np.random.default_rng(1)
    inputs, targets = rng.normal(size=(32, 5)), rng.normal(size=32)
    trained = train(spec, Examples(inputs, targets, np.zeros(32, int)), 50, 0, start=start)

    import keras  # Only now, when training has chosen its settings.

    dense = keras.layers.Dense
    model = keras.Sequential([keras.Input((5,)), dense(8, "swish"), dense(1)])
    model.set_weights(
        [a[0] for pair in zip(start.kernels, start.biases, strict=True) for a in pair]
    )
    model.compile(keras.optimizers.AdamW(weight_decay=spec.weight_decay), "mse")
    for done in (np.arange(50) + 0.5) / 50:
        rate = spec.learning_rate * min(20 * done, np.cos(np.pi * done / 2) ** 2)
        model.optimizer.learning_rate.assign(rate)
        model.train_on_batch((inputs - start.input_mean) / start.input_scale, targets)
    weights = [array[None] for array in model.get_weights()]
    expected = replace(start, kernels=weights[::2], biases=weights[1::2]).predict(inputs)
    assert trained.predict(inputs) == pytest.approx(expected, abs=1e-4)
    assert abs(start.predict(inputs) - expected).max() > 0.1


def test_the_climatology_is_a_weighted_mean_and_weighted_quantiles():
    time = local_year(2023, "UTC")
    measured = pd.Series(np.random.default_rng(0).gamma(2, size=len(time)), time)
    table, noon = fit_climatology("wind", measured, Site()).table_kwh, measured.to_numpy()[12::24]
    for season in (0, 20):
        apart = abs(np.arange(365) - (season + 0.5) * 366 / 36)
        weights = np.exp(-0.5 * (np.minimum(apart, 366 - apart) / 35) ** 2)
        band = np.quantile(noon, QUANTILES, weights=weights, method="inverted_cdf")
        assert table[season, 12] == pytest.approx([np.average(noon, weights=weights), *band])
