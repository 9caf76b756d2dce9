"""Score a model on held-out pairs."""

from .replicates import Evaluation, evaluate, score
from .splits import split

__all__ = ["Evaluation", "evaluate", "score", "split"]
