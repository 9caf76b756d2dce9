"""What a timed fit says of itself, against what came next. It sees only the nodes and contacts before each cut."""

from collections.abc import Iterator
from functools import partial

import attrs
import numpy as np

import sdrem
from sdrem import Network
from sdrem.evaluation.full_ranking import among_all
from sdrem.evaluation.splits import HeldOut
from sdrem.network.growth import among_vertices
from sdrem.ranking.folds import time_at

from .networks import load
from .tables import header, row, run_parts

NETWORKS, CUTS = ("CollegeMsg", "Bitcoin Alpha", "co-authors"), (0.6, 0.7, 0.8, 0.89)


def _cuts(network: Network, shares: tuple[float, ...]) -> Iterator[tuple[Network, np.ndarray, int]]:
    """The past; each later link in order, with -1 for an end that is not in the past; and the cut's number."""
    born = network.first_times()
    order = np.lexsort((np.random.default_rng(0).random(len(born)), born))
    for n, start in enumerate(sorted({time_at(born, share) for share in shares})):
        past = network.until(start)
        known = past.degrees() > 0
        places = np.where(known, np.cumsum(known) - 1, -1).astype(np.int32)
        yield among_vertices(past, np.flatnonzero(known)), places[network.links[order[past.n_links :]]], n


def against_the_future(name: str) -> None:
    """Of the ranker alone, since the community model does not use times."""
    header(name, "The fit's own MRR (error)", "True", "Without times", "Best heuristic", "First 100: expected", "Came")
    for past, later, seed in _cuts(load(name), CUTS):
        posterior = sdrem.fit(past, seed=seed, sampling=False)
        quality, hits = posterior.ranking_quality(), posterior.expected_hits(top := posterior.top_links(100))
        if len(later) < 0.9 * (due := round(quality.growth * past.n_links)):
            continue  # the data end before the horizon
        links = later[:due][(later[:due] >= 0).all(axis=1)]
        held = HeldOut(links, np.ones(len(links), bool))
        timed = among_all(past, held, posterior.merits)
        untimed = among_all(past, held, sdrem.fit(attrs.evolve(past, contacts=None), seed=seed, sampling=False).merits)
        listed = past.vertices.locate(top[["source", "target"]])
        came = set(map(tuple, listed if past.directed else np.sort(listed))) & set(map(tuple, links))
        row(
            f"{past.n_links:,} links",
            f"{quality.mrr:.3f} ({quality.error:.3f})",
            timed["mrr_all"],
            untimed["mrr_all"],
            max(value for key, value in timed.items() if key.endswith("_mrr_all")),
            f"{hits.expected:.0f} ({hits.lower} to {hits.upper})",
            str(len(came)),
        )


if __name__ == "__main__":
    run_parts(__doc__, {name: partial(against_the_future, name) for name in NETWORKS})
