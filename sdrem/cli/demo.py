"""A first run, on a network that networkx ships."""

from collections.abc import Iterator

import networkx as nx

import sdrem
from sdrem.evaluation import score, split
from sdrem.evaluation.heuristics import NAMES

from .first_run import compiling_beside

_SHOWN = 8


def demo_lines(seed: int, progress: bool) -> Iterator[str]:
    """Hide some links among the characters of Les Miserables, fit the rest, and show what comes of it."""
    network = sdrem.Network.from_networkx(nx.les_miserables_graph(), weight=None)
    parts = split(network, seed=seed, validation=0)
    hidden = {tuple(pair) for pair in network.vertices.labels(parts.test.pairs[parts.test.linked])}
    yield f"Les Miserables (Knuth 1993): {network.n_vertices} characters, linked if they share a chapter."
    yield f"Fitting {parts.train.n_links} of the {network.n_links} links; the other {len(hidden)} are held out."

    with compiling_beside():
        posterior = sdrem.fit(parts.train, chains=8, warmup=15, draws=25, seed=seed, progress=progress)
    scores = score(posterior, parts.test, full_ranking=True)
    yield f"\nAUC {scores['auc']:.3f} against as many non-links (Adamic-Adar: {scores['adamic_adar_auc']:.3f})"
    best = max(NAMES, key=lambda name: scores.get(f"{name}_mrr_all", 0))
    yield f"MRR {scores['mrr_all']:.2f} among all candidates ({NAMES[best]}: {scores[f'{best}_mrr_all']:.2f})"

    yield "\nLikeliest missing links: probability, 90% interval"
    for link in posterior.top_links(_SHOWN).itertuples():
        pair, found = f"{link.source} - {link.target}", "  a held-out link" * ((link.source, link.target) in hidden)
        yield f"  {pair:<32}{link.probability:.2f}  {link.lower:.2f} to {link.upper:.2f}{found}"

    yield "\nCommunities, with their best connected members"
    for row in posterior.community_summary(_SHOWN).itertuples():
        more = f" and {row.members - _SHOWN} more" if row.members > _SHOWN else ""
        yield f"  {row.Index:2}. {', '.join(row.leading_members)}{more}"
    yield from (finding.text for finding in posterior.advice() if finding.topic == "communities")
