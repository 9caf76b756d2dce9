"""Functions that wire nodes into layers and likelihoods, the propagation schemes, and the named models."""

from .default import extended
from .effects import coefficients, offset, overdispersion, reciprocity, vertex_effects
from .layers import belief_layer, clustered_start, constant, features, layer, propagate
from .likelihoods import activity, classify, counts, emit, links, measure
from .named import hgp_epm, hlfm, narm, paper, plain, shallow
from .partitions import gamma_layer
from .regression import regression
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
    "belief_layer",
    "classify",
    "clustered_start",
    "coefficients",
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
    "offset",
    "overdispersion",
    "paper",
    "plain",
    "propagate",
    "reciprocity",
    "regression",
    "shallow",
    "sigmoid_layer",
    "vertex_effects",
]
