"""The built-in moves. Each goes along a direction in which Gibbs sampling creeps."""

from .joint import JointCounts
from .layers import HiddenRows, ManyWeightShapes, TermScale, WeightShape
from .outputs import CountScale
from .recentre import Recentre
from .rows import ManyVertexRows, PriorRows, VertexRows
from .scales import FamilyScale

#: What `moves=True` adds: `model.with_moves(*MOVES)`.
MOVES = (VertexRows, CountScale, HiddenRows, TermScale, WeightShape, FamilyScale, JointCounts, Recentre)
#: What `tempering=True` adds.
LADDER_MOVES = (ManyVertexRows, PriorRows, CountScale, HiddenRows, TermScale, ManyWeightShapes, FamilyScale, Recentre)

__all__ = ["LADDER_MOVES", "MOVES", "JointCounts"]
