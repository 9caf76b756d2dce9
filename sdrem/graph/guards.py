"""Check what a user's node gives, before it can reach a kernel, which indexes unchecked."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from sdrem.errors import ModelError
from sdrem.nodes.evidence import Evidence, Form
from sdrem.nodes.gaussian import GaussianEvidence
from sdrem.nodes.protocol import Edge, Node, checked_numbers, is_foreign

_MULTIPLICATIVE = (Form.SHARES, Form.COUNTS, Form.REALS, Form.COUPLED, Form.WEIGHTED)


def must_not_be_negative(uses: Iterable[tuple[Node, Edge]]) -> bool:
    """Whether one of the library's nodes takes the parent of these edges for a rate or a share."""
    return any(edge.form in _MULTIPLICATIVE and not is_foreign(child) for child, edge in uses)


def refuse_parents_that_ignore_weights(
    child: Node, nodes: Mapping[str, Node], held: Collection[str], what: str
) -> None:
    """A subclass that writes its own conditional inherits an `accepts` that speaks for another one."""
    for parent in (nodes[edge.parent.name] for edge in child.edges() if edge.form is Form.WEIGHTED):
        writes = next(vars(kind) for kind in type(parent).__mro__ if {"conditional", "accepts"} & vars(kind).keys())
        if "accepts" not in writes and parent.name not in held:
            raise ModelError(
                f"{parent.name} cannot {what}, since its own conditional may ignore the weights of pairs; if it "
                f"uses them, give {type(parent).__name__} a method accepts that takes Form.WEIGHTED"
            )


def checked_value(node: Node, value: Any, not_negative: bool) -> Any:
    """A node's value. Data and tuples of arrays are the node's own affair, unless a built-in child reads them."""
    if not not_negative and (node.observed or isinstance(value, tuple)):
        return value
    array = checked_numbers(f"the value of {node.name}", value)
    if array.shape != node.dims and (node.dims or array.size != 1):
        raise ModelError(f"the value of {node.name} has dimensions {array.shape}, but its dims are {node.dims}")
    if not_negative and (array < 0).any():
        raise ModelError(f"the value of {node.name} is negative, and a child uses it as a rate or a share")
    return value if isinstance(value, np.ndarray) or not node.dims else array


def checked_evidence(child: Node, parent: Node, evidence: Any, forms: Collection[Form], collapsed: bool) -> Any:
    """What a child sends a built-in parent, in one of these forms. `collapsed` says that it is integrated out."""
    if is_foreign(parent):
        return evidence
    what = f"the evidence of {child.name} about {parent.name}"
    if Form.GAUSSIAN in forms:
        if not isinstance(evidence, GaussianEvidence):
            raise ModelError(f"{what} must be a GaussianEvidence, not {type(evidence).__name__}")
        checked_numbers(f"the shift in {what}", evidence.shift, parent.dims)
        checked_numbers(f"the precision in {what}", evidence.precision, parent.dims * (1 if evidence.diagonal else 2))
    elif all(form in _MULTIPLICATIVE for form in forms):
        if not isinstance(evidence, Evidence):
            raise ModelError(f"{what} must be an Evidence, not {type(evidence).__name__}")
        counts = checked_numbers(f"the counts in {what}", evidence.counts, parent.dims)
        checked_numbers(f"the exposure in {what}", evidence.exposure, parent.dims)
        if Form.REALS not in forms and (counts < 0).any():
            raise ModelError(f"the counts in {what} must not be negative")
        if counts.dtype.kind == "f" and (collapsed or parent.domain != "positive"):
            raise ModelError(f"the counts in {what} must be of an integer type, not {counts.dtype}")
        if evidence.coupling and np.shape(evidence.coupling.matrix) != parent.dims[-1:] * 2:
            raise ModelError(f"the coupling in {what} needs the dimensions {parent.dims[-1:] * 2}")
    return evidence
