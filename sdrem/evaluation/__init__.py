"""Score a model on held-out pairs."""

from .replicates import Evaluation, evaluate
from .scores import score
from .splits import split

__all__ = ["Evaluation", "evaluate", "score", "split"]
