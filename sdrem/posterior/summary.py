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
    features = _leading_features(network, level.weights, numbers, count)
    sizes = level.sizes()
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
    spreads = np.sqrt((features * features).sum(axis=0)).clip(1e-300)
    wholes = features.sum(axis=0)
    totals = sparse.csr_array(weights.T @ features)
    parts = weights.sum(axis=0) / network.n_vertices
    lists = []
    for k in numbers:
        row = slice(*totals.indptr[k : k + 2])
        columns = totals.indices[row]
        excess = (totals.data[row] - parts[k] * wholes[columns]) / spreads[columns]
        best = np.lexsort((columns, -excess))[:count]
        lists.append([network.feature_names[d] for d in columns[best[excess[best] > 1e-9]]])
    return lists


def in_words(fit: FitState, cut: Cut) -> str:
    """What was found. Small separate components are only counted."""
    sentences = [_on_number(fit, cut)]
    if cut.count - cut.minor.sum() > 1 and cut.others:
        sentences.append(_on_stability(cut, "chains" if fit.settings["chains"] else "searches"))
    for is_so, what in ((cut.between, "between communities"), (cut.main < 0, "unplaced, with no evidence")):
        if count := int(is_so.sum()):
            sentences.append(f"{_counted(count, 'node is', 'nodes are')} {what}.")
    return " ".join(sentences)


def _counted(count: int, singular: str, plural: str) -> str:
    return f"{count:,} {singular if count == 1 else plural}"


def _on_number(fit: FitState, cut: Cut) -> str:
    assert fit.grouping is not None
    favoured = fit.grouping.count if fit.grouping.searched else None
    n_minor = int(cut.minor.sum())
    groups = _counted(cut.count - n_minor, "community", "communities")
    if n_minor:
        groups += f", and {_counted(n_minor, 'small separate component', 'small separate components')}"
    if favoured == 1:
        beyond = ", beyond the two sides" if fit.network.bipartite else ""
        text = f"Found no community structure{beyond}: no division describes the network more briefly than one group."
        return text if cut.count == 1 else f"{text} The {groups} that were asked for may be noise."
    if favoured == cut.count:
        return f"Found {groups}."
    if favoured is None:
        return f"Showing {groups}, as asked."
    return f"Showing {groups}, as asked; the data favour {favoured:,}."


def _on_stability(cut: Cut, across: str) -> str:
    unstable = np.flatnonzero(~((cut.agreement >= STABLE) | cut.minor))
    if not len(unstable):
        return f"All are stable across {across}."
    n_major = cut.count - int(cut.minor.sum())
    n_stable = n_major - len(unstable)
    numbers = ", ".join(map(str, unstable[:8])) + (", ..." if len(unstable) > 8 else "")
    verb = "is" if n_stable == 1 else "are"
    return f"{n_stable:,} of the {n_major:,} {verb} stable across {across}; read the others with care ({numbers})."
