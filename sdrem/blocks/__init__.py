"""Functions that wire nodes into layers and likelihoods, the propagation schemes, and the named models."""

from .layers import constant, features, layer, propagate
from .likelihoods import counts, links
from .named import paper, plain, shallow
from .schemes import Full, Independent, Neighbourhood, Scheme

__all__ = [
    "Full",
    "Independent",
    "Neighbourhood",
    "Scheme",
    "constant",
    "counts",
    "features",
    "layer",
    "links",
    "paper",
    "plain",
    "propagate",
    "shallow",
]
