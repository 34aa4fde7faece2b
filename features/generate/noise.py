"""Autocorrelated noise, for weather and its forecast errors."""

import numpy as np
from scipy.signal import lfilter

from hofje.features.types import Floats


def red_noise(rng: np.random.Generator, shape: int | tuple[int, ...], memory: float) -> Floats:
    """A standard normal AR(1) process along the last axis, with a 1/e time of `memory` steps."""
    phi = np.exp(-1 / memory)
    shocks = rng.standard_normal(shape)
    shocks[..., 1:] *= np.sqrt(1 - phi**2)
    return lfilter([1.0], [1.0, -phi], shocks)
