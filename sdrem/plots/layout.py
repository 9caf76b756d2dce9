"""Where to draw vertices."""

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]

_STEPS = 300
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def springs(weights: NDArray[np.float64], rng: np.random.Generator) -> Points:
    """Points that repel each other, joined by springs of symmetric `weights`. The cost is quadratic."""
    size = len(weights)
    points = np.sqrt(size) * (rng.normal(size=size) + 1j * rng.normal(size=size))
    for reach in np.sqrt(size) * np.geomspace(0.5, 0.002, _STEPS):
        apart = points[:, None] - points
        distance = np.abs(apart).clip(1e-3)
        # The pull to the centre keeps separate components in view, and is stronger vertically to suit a page.
        force = (apart * (distance**-2 - weights * distance)).sum(axis=1) - 0.35 * points.real - 0.8j * points.imag
        points += force * np.minimum(0.2, reach / np.abs(force).clip(1e-12))
    return points


def discs(radii: NDArray[np.float64], weights: NDArray[np.float64], rng: np.random.Generator) -> Points:
    """The centres of discs that do not overlap, with strongly joined ones near each other."""
    centres = springs(weights / weights.sum(axis=1).mean().clip(1e-12), rng) * radii.mean()
    touching = (radii[:, None] + radii + 0.55 * radii.mean()) * (1 - np.eye(len(radii)))
    for squeeze in np.linspace(0.02, -0.01, _STEPS).clip(0):
        centres -= squeeze * (0.4 * centres.real + 1j * centres.imag)
        apart = centres[:, None] - centres
        distance = np.abs(apart).clip(1e-9)
        centres += 0.5 * (apart / distance * (touching - distance).clip(0)).sum(axis=1)
    return centres


def sunflower(ranks: NDArray[np.intp]) -> Points:
    """Even places in a disc, from its centre outwards. The first n fill a radius of sqrt(n)."""
    return np.sqrt(ranks + 0.5) * np.exp(1j * _GOLDEN_ANGLE * ranks)
