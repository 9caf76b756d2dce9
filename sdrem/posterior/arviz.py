"""A fit as ArviZ's DataTree, with the log likelihood of each observed pair under each stored draw, for PSIS-LOO."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, ModelError
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.network.observed import count_non_links, some_non_links
from sdrem.results.relation import Relation
from sdrem.results.state import FitState

from .marginal import propagation_on_links

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger("sdrem")
# Many pairs have the same likelihood in many draws, such as exactly 1. PSIS cannot fit a tail to ties, and gives NaN.
_TIE_BREAK = 5e-13


def data_tree(
    fit: FitState, traces: Mapping[str, tuple[NDArray[Any], "list[pd.Index] | None"]], most_pairs: int
) -> Any:
    """`traces` are each node's draws, with the index of each of its axes if those are known."""
    try:
        import arviz_base
    except ImportError:
        raise InputError("to_arviz needs ArviZ; install sdrem with its arviz extra") from None
    draws = {}
    dims = {}
    coords: dict[str, list[Any]] = {}
    for name, (values, indexes) in traces.items():
        key = name.replace("/", "_")
        if key != name and key in traces:
            key += "_"
        draws[key] = values
        if indexes is not None:
            dims[key] = [_dimension(key, index, coords) for index in indexes]
    # ArviZ would name the axes by the user's settings, and doubt them if there are more chains than draws.
    conventions: dict[str, Any] = {"sample_dims": ["chain", "draw"], "check_conventions": False}
    tree = arviz_base.from_dict({"posterior": draws}, dims=dims, coords=coords, **conventions)

    for group, variables in _groups_of_pairs(fit, most_pairs).items():
        data = type(tree.posterior.to_dataset())(variables)
        numbers = {axis: np.arange(size) for axis, size in data.sizes.items()}
        if "draw" in numbers:
            numbers["draw"] = _stored_draws(data.sizes["draw"], tree.posterior.sizes["draw"])
        tree[group] = data.assign_coords(numbers)
    return tree


def _dimension(node: str, index: "pd.Index", coords: dict[str, list[Any]]) -> str:
    """The name of an axis for ArviZ, whose labels are added to `coords`. Axes with equal labels share a name."""
    labels = [f"{a} -> {b}" for a, b in index] if index.nlevels > 1 else index.tolist()
    if len(set(map(type, labels))) != 1 or not np.isscalar(labels[0]):
        labels = list(map(str, labels))
    name = str(index.name or "link").replace(" ", "_").replace("/", "_")
    if coords.get(name, labels) != labels or name.startswith("axis_"):
        name = f"{node}_{name}"
    coords[name] = labels
    return name


def _groups_of_pairs(fit: FitState, most: int) -> dict[str, dict[str, Any]]:
    """The tree's groups that have an entry for each pair; none if no relation has a log likelihood."""
    if not most:
        return {}
    groups: dict[str, dict[str, Any]] = {"log_likelihood": {}, "observed_data": {}, "constant_data": {}}
    for name, relation in fit.relations.items():
        try:
            pointwise = _pointwise(relation, fit.settings["chains"], most)
        except ModelError as error:
            _log.warning("There is no log likelihood of %s: %s.", name, error)
            continue
        key = name.replace("/", "_")
        axis = f"{key}_pair"
        sources, targets = relation.network.vertices.labels(pointwise.pairs).T
        groups["log_likelihood"][key] = ("chain", "draw", axis), pointwise.log_likelihood
        groups["observed_data"][key] = axis, pointwise.values
        groups["constant_data"][f"{key}_source"] = axis, list(map(str, sources))
        groups["constant_data"][f"{key}_target"] = axis, list(map(str, targets))
        groups["constant_data"][f"{key}_weight"] = axis, pointwise.weights
    if not groups["log_likelihood"]:
        return {}
    if propagation := propagation_on_links(fit):
        _log.warning(
            "%s lives on the links, so a link that is left out still shapes the prior. LOO then favours "
            "propagation even on pure noise; compare such models on held-out links.",
            propagation,
        )
    return groups


class _Pointwise(NamedTuple):
    """Some pairs, their values, how many pairs each stands for, and their log likelihood, (chains, draws, pairs)."""

    pairs: Indices
    values: Counts
    weights: Reals
    log_likelihood: Reals


def _pointwise(relation: Relation, chains: int, most: int) -> _Pointwise:
    """For at most `most` links and non-links each. Every fit of a network gets the same ones, so fits compare."""
    network = relation.network
    rng = np.random.default_rng(0)
    links = np.sort(rng.permutation(network.n_links)[:most])
    non_links = some_non_links(network, most, rng)
    pairs = np.vstack([network.links[links], non_links])
    sizes = np.array([len(links), len(non_links)])
    values = np.repeat([1, 0], sizes)
    if network.counts is not None:
        values[: len(links)] = network.counts[links]
    weights = np.repeat([network.n_links, count_non_links(network)] / np.maximum(sizes, 1), sizes)
    logs = np.array(list(relation.rates("exact").log_densities(pairs, values, network.counts is not None)))
    logs -= np.linspace(0, _TIE_BREAK, len(logs))[:, None]
    return _Pointwise(pairs, values, weights, logs[: len(logs) // chains * chains].reshape(chains, -1, len(pairs)))


def _stored_draws(n_stored: int, n_recorded: int) -> Counts:
    """The numbers of a chain's stored draws among its recorded ones. Their spacing has doubled until they fit."""
    spacing = 1
    while n_recorded // spacing > n_stored:
        spacing *= 2
    return np.arange(1, n_stored + 1) * spacing - 1
