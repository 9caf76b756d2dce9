"""Functions that wire nodes into layers and likelihoods, the propagation schemes, and the named models."""

from .default import extended
from .layers import clustered_start, constant, features, layer, propagate
from .likelihoods import activity, classify, counts, emit, links, measure
from .named import hgp_epm, hlfm, narm, paper, plain, shallow
from .partitions import gamma_layer
from .schemes import Full, Given, Independent, Neighbourhood, Scheme, TwoHops
from .sigmoid import sigmoid_layer

__all__ = [
    "Full",
    "Given",
    "Independent",
    "Neighbourhood",
    "Scheme",
    "TwoHops",
    "activity",
    "classify",
    "clustered_start",
    "constant",
    "counts",
    "emit",
    "extended",
    "features",
    "gamma_layer",
    "hgp_epm",
    "hlfm",
    "layer",
    "links",
    "measure",
    "narm",
    "paper",
    "plain",
    "propagate",
    "shallow",
    "sigmoid_layer",
]
