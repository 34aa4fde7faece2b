"""Autocorrelated noise, for weather and its forecast errors."""

import numpy as np

from hofje.features.types import Floats

_FORGOTTEN = 40  # After so many times its memory, a shock is below the rounding error.


def red_noise(rng: np.random.Generator, shape: int | tuple[int, ...], memory: float) -> Floats:
    """A standard normal AR(1) process along the last axis, with a 1/e time of `memory` steps."""
    phi = np.exp(-1 / memory)
    noise = rng.standard_normal(shape)
    noise[..., 1:] *= np.sqrt(1 - phi**2)
    # A prefix scan: each pass doubles the number of past shocks that a value holds.
    reach = 1
    while reach < min(noise.shape[-1], _FORGOTTEN * memory):
        noise[..., reach:] += phi**reach * noise[..., :-reach]
        reach *= 2
    return noise
