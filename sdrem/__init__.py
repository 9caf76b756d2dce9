"""Bayesian link prediction and overlapping communities on networks with node features."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InputError, ModelError
from .version import __version__

if TYPE_CHECKING:
    from . import blocks, datasets, evaluation, nodes, plots, testing
    from .api import fit, load
    from .evaluation import compare, evaluate
    from .graph.model import Model
    from .grouping.method import Grouper
    from .network import Network
    from .posterior.posterior import Posterior
    from .ranking.features import PairFeature, PairScore
    from .reading import read_network
    from .regression import regress
    from .report import write_report
    from .sampling.sampler import Sampler

# Each name is imported on first use, so that `sdrem --help` does not wait for numba.
_HOMES = {
    "Grouper": "grouping.method",
    "Model": "graph.model",
    "Network": "network",
    "PairFeature": "ranking.features",
    "PairScore": "ranking.features",
    "Posterior": "posterior.posterior",
    "Sampler": "sampling.sampler",
    "compare": "evaluation",
    "evaluate": "evaluation",
    "fit": "api",
    "load": "api",
    "read_network": "reading",
    "regress": "regression",
    "write_report": "report",
}

__all__ = [
    "Grouper",
    "InputError",
    "Model",
    "ModelError",
    "Network",
    "PairFeature",
    "PairScore",
    "Posterior",
    "Sampler",
    "__version__",
    "blocks",
    "compare",
    "datasets",
    "evaluate",
    "evaluation",
    "fit",
    "load",
    "nodes",
    "plots",
    "read_network",
    "regress",
    "testing",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
