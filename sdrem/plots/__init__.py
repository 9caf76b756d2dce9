"""Pictures of a fit. Each function draws on `ax`, or on a new pyplot figure, and returns the axes."""

from .checks import degree_distribution, predictive_checks
from .forest import forest
from .graph import dag
from .held_out import calibration, precision_recall, roc
from .matrices import adjacency, compatibility, influence, latent_counts, memberships
from .networks import network
from .runs import counts_per_layer, trace

__all__ = [
    "adjacency",
    "calibration",
    "compatibility",
    "counts_per_layer",
    "dag",
    "degree_distribution",
    "forest",
    "influence",
    "latent_counts",
    "memberships",
    "network",
    "precision_recall",
    "predictive_checks",
    "roc",
    "trace",
]
