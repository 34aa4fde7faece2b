"""Training an ensemble of dense Keras networks.

The members are stacked along an axis of one Keras model, and many updates run as one compiled
call. For networks this small that is several times faster than `fit` on each.
"""

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn.preprocessing import StandardScaler

from hofje.features.errors import InputError
from hofje.features.types import Floats, Ints
from hofje.models.components.ensemble import Ensemble
from hofje.models.parameters import Network

_CALL_STEPS = 50
_WARM_UP_SHARE = 0.05
_INPUT_MULTIPLE = 4  # Inputs are padded with zeros, so that like shapes share one compilation.
_XLA_FLAGS = (
    # On arrays this small, further optimisation takes longer than it saves.
    "--xla_backend_optimization_level=1",
    "--xla_cpu_parallel_codegen_split_count=1",
    # So does sharing out a product. With these, the thread that asks for an update computes it.
    "--xla_cpu_multi_thread_eigen=false",
    "--xla_cpu_experimental_ynn_fusion_type=",
)
_CURVE_POINTS, _CURVE_ROWS, _JUDGED_ROWS = 20, 4000, 30_000
_BUILDING = threading.Lock()

OnCurve = Callable[[pd.DataFrame], None]


@dataclass(frozen=True)
class Examples:
    """Rows to learn from."""

    inputs: Floats
    targets: Floats
    """By row; or by row and output, for changes to a forecast, which then start at zero."""
    left_out_by: Ints
    """For each row, the member that must not see it, so that it can be judged on that row."""
    weights: Floats | None = None
    """How often each row is drawn, relative to the others."""

    @cached_property
    def scaler(self) -> StandardScaler:
        return StandardScaler().fit(self.inputs)


def train(
    spec: Network,
    examples: Examples,
    steps: int,
    seed: int,
    quantiles: tuple[float, ...] = (),
    start: Ensemble | None = None,
    on_curve: OnCurve | None = None,
) -> Ensemble:
    """Train with AdamW under a cosine schedule. The same seed gives the same weights.

    The first output is the mean. One more for each of `quantiles` learns by the pinball loss.
    With `start`, training goes on from that ensemble's weights and standardisation. `on_curve` gets
    the learning curve: by `update`, the `training_loss` and the `validation_loss`.
    """
    rng = np.random.default_rng(seed)
    start = start or _untrained(spec, examples, 1 + len(quantiles), rng)
    table, width = _table(examples, start)
    steps = _CALL_STEPS * -(-steps // _CALL_STEPS)
    draws = [_draw(examples, m, spec, steps * spec.batch_size, rng) for m in range(spec.members)]
    batches = np.stack(draws, axis=-1).reshape(-1, _CALL_STEPS, spec.batch_size, spec.members)
    progress = (np.arange(steps) + 0.5) / steps
    schedule = np.minimum(progress / _WARM_UP_SHARE, 0.5 + 0.5 * np.cos(np.pi * progress))
    rates = (spec.learning_rate * schedule).astype(np.float32).reshape(-1, _CALL_STEPS)

    with _BUILDING:
        shape = spec.model_copy(update={"epochs": 1, "learning_rate": 1.0})
        trainer = _trainer(shape, width, table.shape[1] - width, quantiles)
    with trainer.in_use:
        trainer.reset(start)
        snapshots, every = {}, -(-len(batches) // _CURVE_POINTS)
        for call, (rows, rate) in enumerate(zip(batches, rates, strict=True), start=1):
            trainer.update(table.take(rows, axis=0), rate)
            if on_curve and (len(batches) - call) % every == 0:
                snapshots[call * _CALL_STEPS] = trainer.model.get_weights()
        weights = trainer.model.get_weights()
    if not all(np.isfinite(array).all() for array in weights):
        raise InputError(f"training diverged at a learning_rate of {spec.learning_rate}; lower it")

    def with_weights(arrays: list[Floats]) -> Ensemble:
        kernels = (arrays[0][:, : len(start.input_mean)].copy(), *arrays[2::2])
        layers = {"kernels": kernels, "biases": tuple(arrays[1::2])}
        return replace(start, **layers, activation=spec.activation)  # type: ignore[arg-type]

    if on_curve:
        losses = {n: _losses(with_weights(w), examples, quantiles) for n, w in snapshots.items()}
        on_curve(pd.DataFrame.from_dict(losses, orient="index").rename_axis("update"))
    return with_weights(weights)


def train_until_best(
    spec: Network,
    examples: Examples,
    most_steps: int,
    seed: int,
    quantiles: tuple[float, ...],
    on_curve: OnCurve | None = None,
) -> Ensemble:
    """Early stopping for a cosine schedule: train four times as long while validation gains."""
    best, least = None, np.inf
    for steps in dict.fromkeys(max(most_steps // part, _CALL_STEPS) for part in (16, 4, 1)):
        curves: list[pd.DataFrame] = []
        networks = train(spec, examples, steps, seed, quantiles, None, on_curve and curves.append)
        loss = _loss(networks, examples, quantiles, _JUDGED_ROWS, held_out=True)
        if loss >= least:
            break
        best, least = (networks, curves), loss
    assert best is not None
    if on_curve:
        on_curve(*best[1])
    return best[0]


def _pinball_weight(quantiles: tuple[float, ...]) -> float:
    """However many quantiles there are, they weigh as twelve against the squared error."""
    return 12 / max(len(quantiles), 1)


def _losses(
    networks: Ensemble, examples: Examples, quantiles: tuple[float, ...]
) -> dict[str, float]:
    """A point of the learning curve. A single network leaves nothing out to validate on."""
    loss = partial(_loss, networks, examples, quantiles, _CURVE_ROWS)
    validation = {"validation_loss": loss(held_out=True)} if networks.members > 1 else {}
    return {"training_loss": loss(held_out=False), **validation}


def _loss(
    networks: Ensemble, examples: Examples, quantiles: tuple[float, ...], count: int, held_out: bool
) -> float:
    """On about so many rows: by the member that left each out, or by one that learned from it."""
    rows = slice(None, None, max(1, len(examples.targets) // count))
    member = (examples.left_out_by[rows] + (0 if held_out else 1)) % networks.members
    targets, levels = examples.targets[rows].reshape(len(member), -1), np.array(quantiles)
    error = targets - networks.predict_by(member, examples.inputs[rows])
    pinball = np.maximum(levels * error[:, 1:], (levels - 1) * error[:, 1:]).sum()
    return float((error[:, 0] @ error[:, 0] + _pinball_weight(quantiles) * pinball) / len(error))


def _table(examples: Examples, networks: Ensemble) -> tuple[Floats, int]:
    """By row: standardised inputs, their padding, then the targets; and where those start.

    Batches pick rows at random, which is quickest if each is one piece of memory.
    """
    rows, count = examples.inputs.shape
    width, targets = count + -count % _INPUT_MULTIPLE, examples.targets.reshape(rows, -1)
    table = np.zeros((rows, width + targets.shape[1]), np.float32)
    np.divide(examples.inputs - networks.input_mean, networks.input_scale, out=table[:, :count])
    table[:, width:] = targets
    return table, width


def keras_model(spec: Network, inputs: int, outputs: int) -> Any:
    """The members side by side: from (batch, member, input) to (batch, member, output).

    Its weights are zero until they are set.
    """
    keras, _ = _frameworks()

    class MemberDense(keras.layers.Layer):  # type: ignore[misc, name-defined]
        """A dense layer for each member. With that axis first, no product needs a transpose."""

        def __init__(self, inputs: int, units: int, activation: str | None) -> None:
            super().__init__()
            self.kernel = self.add_weight((spec.members, inputs, units), "zeros")
            self.bias = self.add_weight((spec.members, units), "zeros")
            self.activation = keras.activations.get(activation)

        def call(self, values: Any) -> Any:
            return self.activation(keras.ops.matmul(values, self.kernel) + self.bias[:, None])

    batch = keras.Input((spec.members, inputs))
    values = keras.ops.swapaxes(batch, 0, 1)
    for before, units in pairwise((inputs, *spec.layers)):
        values = MemberDense(before, units, spec.activation)(values)
    values = MemberDense(spec.layers[-1], outputs, None)(values)
    return keras.Model(batch, keras.ops.swapaxes(values, 0, 1))


class _Trainer:
    """A model and its compiled updates, reused by every fit of the same shape."""

    def __init__(
        self, spec: Network, inputs: int, targets: int, quantiles: tuple[float, ...]
    ) -> None:
        keras, tf = _frameworks()
        self.in_use = threading.Lock()
        self.model = model = keras_model(spec, inputs, 1 + len(quantiles))
        self._optimizer = optimizer = keras.optimizers.AdamW(weight_decay=spec.weight_decay)
        optimizer.build(model.trainable_variables)
        levels, weight = np.array(quantiles, dtype=np.float32), _pinball_weight(quantiles)

        def learn(batch: Any, rate: Any) -> None:
            with tf.GradientTape() as tape:
                error = batch[..., inputs:] - model(batch[..., :inputs])
                pinball = tf.maximum(levels * error[..., 1:], (levels - 1) * error[..., 1:])
                loss = tf.reduce_mean(error[..., 0] ** 2 + weight * tf.reduce_sum(pinball, axis=-1))
            optimizer.learning_rate.assign(rate)
            variables = model.trainable_variables
            optimizer.apply(tape.gradient(loss, variables), variables)

        def update(batches: Any, rates: Any) -> None:
            def advance(step: Any) -> tuple[Any]:
                learn(batches[step], rates[step])
                return (step + 1,)

            # Spelled out, because AutoGraph takes longer to rewrite a `for` than to trace all this.
            tf.while_loop(lambda step: step < _CALL_STEPS, advance, (0,))

        batches = tf.TensorSpec((_CALL_STEPS, spec.batch_size, spec.members, inputs + targets))
        compiled = tf.function(update, autograph=False, jit_compile=True)
        self.update = compiled.get_concrete_function(batches, tf.TensorSpec((_CALL_STEPS,)))

    def reset(self, start: Ensemble) -> None:
        padding = self.model.input_shape[-1] - len(start.input_mean)
        first = np.pad(start.kernels[0], ((0, 0), (0, padding), (0, 0)))
        layers = zip((first, *start.kernels[1:]), start.biases, strict=True)
        self.model.set_weights([array for layer in layers for array in layer])
        for variable in self._optimizer.variables:
            variable.assign(np.zeros(variable.shape, variable.dtype))


_trainer = cache(_Trainer)


@cache
def _frameworks() -> tuple[Any, Any]:
    """Keras and TensorFlow, quiet, on one thread, and repeatable."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    os.environ.setdefault("TF_NUM_INTRAOP_THREADS", "1")
    os.environ.setdefault("XLA_FLAGS", " ".join(_XLA_FLAGS))
    os.environ["KERAS_BACKEND"] = "tensorflow"
    import keras
    import tensorflow as tf

    tf.get_logger().setLevel("ERROR")
    tf.config.experimental.enable_op_determinism()
    return keras, tf


def _untrained(
    spec: Network, examples: Examples, outputs: int, rng: np.random.Generator
) -> Ensemble:
    """Glorot's initial weights, drawn here so that no global random state is involved."""
    sizes = [examples.inputs.shape[1], *spec.layers, outputs]
    kernels = tuple(
        rng.uniform(-1, 1, (spec.members, a, b)) * np.sqrt(6 / (a + b)) for a, b in pairwise(sizes)
    )
    if examples.targets.ndim > 1:
        kernels = (*kernels[:-1], 0 * kernels[-1])
    biases = tuple(np.zeros((spec.members, units)) for units in sizes[1:])
    scaler = examples.scaler
    return Ensemble(scaler.mean_, scaler.scale_, kernels, biases, spec.activation)


def _draw(
    examples: Examples, member: int, spec: Network, count: int, rng: np.random.Generator
) -> Ints:
    """The rows that one member sees, in order: whole shuffled epochs, unless rows are weighted."""
    rows = np.flatnonzero((examples.left_out_by != member) | (spec.members == 1))
    if examples.weights is not None:
        return rng.choice(rows, count, p=examples.weights[rows] / examples.weights[rows].sum())
    return np.concatenate([rng.permutation(rows) for _ in range(-(-count // len(rows)))])[:count]
