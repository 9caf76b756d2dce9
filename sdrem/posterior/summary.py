"""Describe each community: by its leading members and features, and in a sentence for all of them."""

from typing import Any

import numpy as np
from scipy import sparse

from sdrem.grouping.cut import Cut
from sdrem.grouping.levels import Level
from sdrem.kernels.compiler import Indices
from sdrem.network import Network
from sdrem.results.state import FitState

# Hennig (2008) calls a cluster valid and stable from this mean Jaccard index.
STABLE = 0.75


def described(network: Network, level: Level, count: int) -> dict[int, dict[str, Any]]:
    """For each community that has members: its sizes, its agreement, and `count` leading members and features."""
    placed = np.flatnonzero(level.main >= 0).astype(np.int32)
    standing = level.at(placed, level.main[placed])[0] * (1 + network.degrees()[placed])
    ranked = placed[np.lexsort((-standing, level.main[placed]))]
    numbers, firsts = np.unique(level.main[ranked], return_index=True)
    features, sizes = _leading_features(network, level.weights, numbers, count), level.sizes()
    return {
        k: {
            "members": len(members),
            "size": sizes[k],
            "agreement": level.agreement[k],
            "leading_members": list(network.vertices.labels(members[:count])),
            "leading_features": leading,
        }
        for k, members, leading in zip(numbers.tolist(), np.split(ranked, firsts[1:]), features, strict=True)
    }


def _leading_features(network: Network, weights: Any, numbers: Indices, count: int) -> list[list[Any]]:
    """Those of which a community's part most exceeds its part of the vertices, in standard deviations."""
    if network.features is None:
        return [[] for _ in numbers]
    features = network.comparable_features()
    spreads, wholes = np.sqrt((features * features).sum(axis=0)).clip(1e-300), features.sum(axis=0)
    totals, parts, lists = sparse.csr_array(weights.T @ features), weights.sum(axis=0) / network.n_vertices, []
    for k in numbers:
        row = slice(*totals.indptr[k : k + 2])
        columns = totals.indices[row]
        excess = (totals.data[row] - parts[k] * wholes[columns]) / spreads[columns]
        best = np.lexsort((columns, -excess))[:count]
        lists.append([network.feature_names[d] for d in columns[best[excess[best] > 1e-9]]])
    return lists


def in_words(fit: FitState, cut: Cut) -> str:
    """What was found. Small separate components are only counted."""
    assert fit.grouping is not None
    found, count = fit.grouping.count if fit.grouping.searched else None, cut.count
    major, minor = count - int(cut.minor.sum()), int(cut.minor.sum())
    groups = f"{major:,} communit{'y' if major == 1 else 'ies'}"
    groups += f", and {minor:,} small separate component{'s' * (minor > 1)}" * bool(minor)
    if found == 1:
        beyond = ", beyond the two sides" * fit.network.bipartite
        text = f"Found no community structure{beyond}: no division describes the network more briefly than one group."
        text += f" The {groups} that were asked for may be noise." * (count > 1)
    elif found == count:
        text = f"Found {groups}."
    else:
        text = f"Showing {groups}, as asked" + (f"; the data favour {found:,}." if found else ".")
    if major > 1 and cut.others:
        stable = (cut.agreement >= STABLE) | cut.minor
        unstable = ", ".join(map(str, np.flatnonzero(~stable)[:8])) + ", ..." * (int((~stable).sum()) > 8)
        steady = int(stable.sum()) - minor
        text += " All are" if stable.all() else f" {steady:,} of the {major:,} {'is' if steady == 1 else 'are'}"
        text += f" stable across {'chains' if fit.settings['chains'] else 'searches'}" + (
            "." if stable.all() else f"; read the others with care ({unstable})."
        )
    for number, what in (
        (cut.between.sum(), "between communities"),
        ((cut.main < 0).sum(), "unplaced, with no evidence"),
    ):
        text += f" {number:,} {'node is' if number == 1 else 'nodes are'} {what}." * bool(number)
    return text
