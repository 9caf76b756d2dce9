"""Functions that wire nodes into layers and likelihoods, the propagation schemes, and the named models."""

from .default import extended
from .layers import clustered_start, constant, features, layer, propagate
from .likelihoods import activity, counts, emit, links
from .named import paper, plain, shallow
from .schemes import Full, Given, Independent, Neighbourhood, Scheme, TwoHops

__all__ = [
    "Full",
    "Given",
    "Independent",
    "Neighbourhood",
    "Scheme",
    "TwoHops",
    "activity",
    "clustered_start",
    "constant",
    "counts",
    "emit",
    "extended",
    "features",
    "layer",
    "links",
    "paper",
    "plain",
    "propagate",
    "shallow",
]
