"""Pair scores: evidence about a pair itself, which the ranker weighs against the community rate."""

from .protocol import PairScore

__all__ = ["PairScore"]
