"""Functions that wire nodes into layers and likelihoods, the propagation schemes, and the named models."""

from .default import extended
from .layers import clustered_start, constant, features, layer, propagate
from .likelihoods import activity, counts, emit, links
from .named import hgp_epm, narm, paper, plain, shallow
from .partitions import gamma_layer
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
    "gamma_layer",
    "hgp_epm",
    "layer",
    "links",
    "narm",
    "paper",
    "plain",
    "propagate",
    "shallow",
]
