"""Trained dense networks as plain arrays, so that forecasting needs no TensorFlow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hofje.features.types import Floats, Ints

_CHUNK_VALUES = 65_536  # Of one layer at a time, which keeps it in the processor's cache.


@dataclass(frozen=True)
class Ensemble:
    """Networks of one shape, with the standardisation of their inputs."""

    input_mean: Floats
    input_scale: Floats
    kernels: tuple[Floats, ...]
    """For each layer, by member, input and unit."""
    biases: tuple[Floats, ...]
    """For each layer, by member and unit."""
    activation: str

    @property
    def members(self) -> int:
        return len(self.kernels[0])

    @property
    def outputs(self) -> int:
        return self.biases[-1].shape[1]

    def predict(self, inputs: Floats) -> Floats:
        """The members' mean, by row and output."""
        return self._summed(range(self.members), inputs) / self.members

    def predict_by(self, member: Ints, inputs: Floats) -> Floats:
        """Each row's prediction by the member that is given for it."""
        outputs = np.zeros((len(inputs), self.outputs))
        for m in range(self.members):
            rows = np.flatnonzero(member == m)
            outputs[rows] = self._summed([m], inputs[rows])
        return outputs

    def _summed(self, members: Sequence[int], inputs: Floats) -> Floats:
        """The sum of some members' outputs, by row and output.

        Inside, the rows are the last axis: NumPy is several times faster along a long one.
        """
        mean, scale = np.array([self.input_mean, self.input_scale], np.float32)[..., None]
        outputs = np.zeros((self.outputs, len(inputs)))
        chunk = _CHUNK_VALUES // max(bias.shape[1] for bias in self.biases)
        for start in range(0, len(inputs), chunk):
            rows = slice(start, start + chunk)
            standard = (inputs[rows].T.astype(np.float32, order="C") - mean) / scale
            for m in members:
                outputs[:, rows] += self._member(m, standard)
        return outputs.T

    def _member(self, m: int, values: Floats) -> Floats:
        """From standardised inputs to outputs, both by unit and row."""
        activate = _relu if self.activation == "relu" else _swish
        for layer, (kernel, bias) in enumerate(zip(self.kernels, self.biases, strict=True)):
            values = kernel[m].T @ (activate(values) if layer else values)
            values += bias[m, :, None]
        return values


def _relu(values: Floats) -> Floats:
    """In place. Against an array of zeros, `maximum` is faster than against a scalar."""
    return np.maximum(values, np.zeros_like(values), out=values)


def _swish(values: Floats) -> Floats:
    """In place. Where the exponential overflows, the result is zero, as it should be."""
    divisor = np.negative(values)
    with np.errstate(over="ignore"):
        np.exp(divisor, out=divisor)
    divisor += 1
    return np.divide(values, divisor, out=values)
