"""Results in words, for a terminal."""

import statistics
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sdrem.evaluation import Evaluation
    from sdrem.network import Network

_DROPPED = {
    "self_links": "self-links dropped",
    "repeats": "repeated links merged",
    "zero_weights": "rows of weight 0 dropped",
    "weights_ignored": "weights ignored (--counts uses them)",
    "columns_ignored": "columns ignored",
}
_SCORES = {
    "auc": "AUC",
    "average_precision": "average precision",
    "negative_log_likelihood": "negative log-likelihood",
    "seconds": "seconds to fit",
}


def describe_network(network: "Network") -> str:
    """What was read, and what was done with it."""
    summary = network.summary()
    kind = "bipartite" if network.bipartite else "directed" if network.directed else "undirected"
    lines = [f"{network.n_vertices:,} nodes, {network.n_links:,} {kind} links, {network.n_features:,} features"]
    notes = {_DROPPED.get(reason, reason.replace("_", " ")): count for reason, count in network.dropped.items()}
    notes["nodes without links"] = summary["isolated_nodes"]
    notes["nodes without features"] = summary["nodes_without_features"] if network.n_features else 0
    return "\n".join(lines + [f"  {what}: {count:,}" for what, count in notes.items() if count])


def describe_evaluation(evaluation: "Evaluation") -> str:
    """Each score's mean, and its standard deviation over replicates if there are several."""
    count = len(evaluation.replicates)
    lines = [f"Protocol {evaluation.protocol}, " + (f"mean (sd) of {count} splits" if count > 1 else "one split")]
    for name, label in _SCORES.items():
        spread = f" ({statistics.stdev(r[name] for r in evaluation.replicates):.2g})" if count > 1 else ""
        lines.append(f"  {label:<26}{evaluation[name]:#.4g}{spread}")
    return "\n".join(lines)
