"""A first run, on a network that networkx ships."""

from collections.abc import Iterator

import networkx as nx

import sdrem
from sdrem.evaluation import score, split

_SHOWN = 8


def demo_lines(seed: int, progress: bool) -> Iterator[str]:
    """Evaluate on the characters of Les Miserables, then fit all their links."""
    network = sdrem.Network.from_networkx(nx.les_miserables_graph(), weight=None)
    yield f"Les Miserables (Knuth 1993): {network.n_vertices} characters, linked if they share a chapter."
    parts = split(network, seed=seed)
    scores = score(sdrem.fit(parts.train, seed=seed, progress=progress), parts.test)
    tested = parts.test.linked.sum()
    yield f"\nAUC {scores['auc']:.3f} on {tested} of the {network.n_links} links, held out, against as many non-links."

    posterior = sdrem.fit(network, seed=seed, progress=progress)
    yield "\nLikeliest missing links (probability, 90% interval)"
    for link in posterior.top_links(_SHOWN).itertuples():
        yield f"  {f'{link.source} - {link.target}':<36}{link.probability:.2f}  {link.lower:.2f} to {link.upper:.2f}"

    yield "\nCommunities (each character in their main one, best connected first)"
    main = posterior.memberships().idxmax(axis=1).iloc[(-network.degrees()).argsort(kind="stable")]
    for number, (_, members) in enumerate(main.groupby(main), 1):
        more = f" and {len(members) - _SHOWN} more" if len(members) > _SHOWN else ""
        yield f"  {number:2}. {', '.join(members.index[:_SHOWN])}{more}"
