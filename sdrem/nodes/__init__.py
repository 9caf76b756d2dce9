"""The variables of a model graph, and all that is needed to write a new one."""

from .counts import LatentCounts, PoissonDistribution
from .dirichlet import Dirichlet, DirichletDistribution
from .evidence import Evidence, Form
from .gamma import Gamma, GammaDistribution
from .gaussian import Gaussian, GaussianDistribution, GaussianEvidence
from .layer import Layer
from .likelihood import LinkLikelihood
from .links import Links
from .logistic import Logistic
from .move import Move
from .moves import MOVES, JointCounts
from .parameters import Scaled, Select
from .protocol import Axis, Distribution, Edge, Node, State
from .tables import Tables
from .terms import Constant, Features, Propagation, Support, Term
from .tokens import Tokens

__all__ = [
    "MOVES",
    "Axis",
    "Constant",
    "Dirichlet",
    "DirichletDistribution",
    "Distribution",
    "Edge",
    "Evidence",
    "Features",
    "Form",
    "Gamma",
    "GammaDistribution",
    "Gaussian",
    "GaussianDistribution",
    "GaussianEvidence",
    "JointCounts",
    "LatentCounts",
    "Layer",
    "LinkLikelihood",
    "Links",
    "Logistic",
    "Move",
    "Node",
    "PoissonDistribution",
    "Propagation",
    "Scaled",
    "Select",
    "State",
    "Support",
    "Tables",
    "Term",
    "Tokens",
]
