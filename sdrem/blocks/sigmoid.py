"""Blocks for a sigmoid belief network."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sdrem.errors import ModelError
from sdrem.network import Network
from sdrem.nodes import Gamma, Node
from sdrem.nodes.sigmoid import SigmoidLayer, SigmoidWeights

from .layers import check_size


def sigmoid_layer(
    name: str,
    network: Network,
    communities: int,
    source: Node | None = None,
    *,
    features: bool = False,
    start: Callable[[np.random.Generator], Any] | None = None,
) -> SigmoidLayer:
    """Binary memberships z_ik ~ Bernoulli(logistic(b_k + w_k' z'_i + m_k' F_i)), which may go straight into `links`.

    z' is the sigmoid layer `source`, if there is one, and F counts only with `features`. Each of `b_NAME`, `w_NAME`
    and `m_NAME` is Gaussian around zero, with a Gam(1, 1) precision. `start` draws a chain's first shares.
    """
    check_size(communities)
    designs: dict[str, Any] = {"b": np.ones((network.n_vertices, 1))}
    if source is not None:
        designs["w"] = source
    if features:
        if network.features is None:
            raise ModelError(f"{name} needs features, and the network has none")
        designs["m"] = network.comparable_features()
    inputs = []
    for symbol, design in designs.items():
        size = design.dims[-1] if isinstance(design, Node) else design.shape[1], communities
        inputs.append((design, SigmoidWeights(f"{symbol}_{name}", size, 0.0, Gamma(f"tau_{symbol}_{name}"))))
    return SigmoidLayer(name, inputs, start)
