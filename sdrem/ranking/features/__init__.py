"""Features of pairs, which the ranker weighs. Each `PairScore` gives several."""

from .protocol import PairFeature, PairScore

__all__ = ["PairFeature", "PairScore"]
