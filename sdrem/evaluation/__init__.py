"""Score a model on held-out pairs."""

from .comparison import compare
from .replicates import Evaluation, evaluate
from .scores import score
from .splits import split

__all__ = ["Evaluation", "compare", "evaluate", "score", "split"]
