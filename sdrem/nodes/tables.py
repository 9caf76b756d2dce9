"""The auxiliary variables of an upward step."""

from typing import Any

import attrs
import numpy as np

from sdrem.kernels.compiler import whole
from sdrem.kernels.tables import count_tables

from .evidence import Evidence


@attrs.frozen(eq=False)
class Tables:
    """Table counts y ~ CRT(counts, shape), for `Node.collapse` to return (Zhou and Carin 2015).

    Integrating out x ~ Gam(shape, rate) leaves Gamma(shape + counts) / Gamma(shape), which is not conjugate. Given y,
    the likelihood of the shape is shape^y exp(-exposure shape). So `draw` gives `Evidence(y, exposure)`.

    Attributes:
        shape: positive, and broadcasts to `dims`.
        counts: the whole counts that have reached x.
        exposure: that of the shape. For a gamma it is log(1 + the exposure of x / rate).

    Example:
        >>> tables = sdrem.nodes.Tables(shape=2.0, counts=[0, 1], exposure=0.5, dims=(2,))
        >>> tables.draw(np.random.default_rng(0)).counts.tolist()
        [0, 1]
    """

    shape: Any
    counts: Any
    exposure: Any
    dims: tuple[int, ...]

    def draw(self, rng: np.random.Generator) -> Evidence:
        """The evidence about the shape."""
        return Evidence(count_tables(rng, whole(self.counts, self.dims), self.shape), self.exposure)

    def log_density(self, value: Evidence) -> float:
        """Without the Stirling numbers, which do not depend on the shape."""
        from scipy.special import gammaln

        by_entry = value.counts * np.log(self.shape) + gammaln(self.shape) - gammaln(np.add(self.shape, self.counts))
        return float(np.sum(by_entry))
