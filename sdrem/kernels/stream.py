"""Random streams for kernels.

The generator is SplitMix64 (Steele, Lea and Flood 2014): a counter passed through a mixing function. A kernel
takes one 64-bit key from the chain's NumPy generator and gives each row or entry a counter of its own, so the
result does not depend on how the rows are shared among threads, and neighbouring entries can be drawn at once.
"""

import math
from typing import Any

import numpy as np

from .compiler import inlined
from .machine import float_from_bits

Key = np.uint64
Stream = Any  # a `cell` holding the counter

STEP = np.uint64(0x9E3779B97F4A7C15)


def new_key(rng: np.random.Generator) -> Key:
    """The key for one call of a kernel."""
    return np.uint64(rng.bit_generator.random_raw())


@inlined
def mix(counter: Key) -> Key:
    """64 random bits for a counter."""
    counter = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    counter = (counter ^ (counter >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return counter ^ (counter >> np.uint64(31))


@inlined
def origin(key: Key, row: int) -> Key:
    """Where the stream of one row starts."""
    return mix(key + np.uint64(row) * STEP)


@inlined
def uniform_at(counter: Key) -> float:
    """A uniform number strictly between 0 and 1."""
    between_one_and_two = float_from_bits((mix(counter) >> np.uint64(12)) | np.uint64(0x3FF << 52))
    return between_one_and_two - (1.0 - 2.0**-53)


@inlined
def two_uniforms_at(counter: Key) -> tuple[float, float]:
    """Two uniform numbers of 32 bits for the price of one. A chance that they decide is off by 2^-33 at most."""
    bits = mix(counter)
    return (np.int32(bits >> np.uint64(32)) + (2.0**31 + 0.5)) * 2.0**-32, (np.int32(bits) + (2.0**31 + 0.5)) * 2.0**-32


@inlined
def random_bits(stream: Stream) -> Key:
    """The stream's next 64 bits."""
    stream[0] += STEP
    return mix(stream[0])


@inlined
def uniform(stream: Stream) -> float:
    """The stream's next uniform number."""
    stream[0] += STEP
    return uniform_at(stream[0])


@inlined
def exponential(stream: Stream) -> float:
    """The stream's next standard exponential number."""
    return -math.log(uniform(stream))
