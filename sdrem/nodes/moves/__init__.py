"""The built-in moves. Each goes along a direction in which Gibbs sampling creeps."""

from .joint import JointCounts
from .layers import HiddenRows, TermScale, WeightShape
from .outputs import CountScale, VertexRows
from .scales import FamilyScale

#: What `moves=True` adds: `model.with_moves(*MOVES)`.
MOVES = (VertexRows, CountScale, HiddenRows, TermScale, WeightShape, FamilyScale, JointCounts)

__all__ = ["MOVES", "JointCounts"]
