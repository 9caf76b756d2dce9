"""Bad graphs are refused when the model is built, naming the nodes."""

import numpy as np
import pytest

from sdrem import blocks
from sdrem.errors import ModelError
from sdrem.graph.model import Model
from sdrem.network import Network
from sdrem.nodes import Constant, Dirichlet, Features, Gamma, Gaussian, LatentCounts, Links, Select
from tests.small import five

PI = Dirichlet("pi", [Constant(1.0, (5, 2))])
X = LatentCounts("X", PI, 2.0)
A = Gamma("a")
B = Gamma("b", A)
RENAMED = Network.from_edges([("v", "w"), ("x", "y"), ("y", "z")])

REFUSALS = {
    "cycle": (lambda: Model(B).replace(Gamma("a", B)), "cycle: b <- a <- b"),
    "repeated name": (lambda: Model(Gamma("b", A, Gamma("a"))), "two different nodes are named a"),
    "no nodes": (Model, "at least one node"),
    "not a node": (lambda: Model("a"), "needs nodes, not str"),
    "shape": (lambda: Model(Gamma("b", Gamma("a", size=3), size=4)), r"b needs a .* \(4,\), not \(3,\)"),
    "fixed shape": (lambda: Model(Gamma("b", np.ones(3), size=4)), r"in b, .* \(3,\), but needs \(4,\)"),
    "shape of a replacement": (lambda: Model(B).replace(Gamma("a", size=3)), "b needs a to have dimensions"),
    "shape of Lambda": (
        lambda: Model(Links("Z", five(), X, Gamma("L", size=(3, 3)))),
        r"Z needs L .* \(2, 2\)",
    ),
    "shape of T": (
        lambda: Model(Dirichlet("pi", [Features.of(np.ones((5, 3)), Gamma("T", size=(4, 2)))])),
        r"pi needs T .* \(3, 2\), not \(4, 2\)",
    ),
    "shapes of terms": (lambda: Dirichlet("pi", [Constant(A, (5, 2)), Constant(B, (5, 3))]), "terms of pi"),
    "no terms": (lambda: Dirichlet("pi", []), "pi needs one or more terms"),
    "index": (lambda: Select([0, 2], A, B), r"index of a \| b points outside"),
    "negative parameter": (lambda: Gamma("a", -1), "must be positive"),
    "other vertices": (
        lambda: Model(blocks.links(X, five()), blocks.links(X, RENAMED, name="W")),
        "Z and W need the same nodes",
    ),
    "shares to a Gaussian": (
        lambda: Model(LatentCounts("X", Gaussian("phi", (5, 2)), 1.0)),
        "phi cannot use the evidence of X",
    ),
    "exposure to a Dirichlet": (
        lambda: Model(Gamma("b", PI, size=(5, 2))),
        "pi cannot use the evidence of b",
    ),
    "real counts to tables": (
        lambda: Model(Gamma("c", 1.0, B)),
        "b cannot use the evidence of c while it is integrated out",
    ),
    "both shape and rate": (lambda: Model(Gamma("b", A, A)), "'draw a' would read b, which is stale"),
}


@pytest.mark.parametrize(("build", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusal(build, message):
    with pytest.raises(ModelError, match=message):
        build()
