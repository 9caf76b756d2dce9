"""Who is next: forecasts of events that recur, beside decayed counts and on two published splits.

Settings were chosen on earlier data: windows 13 to 18 of 25, ICEWS14's validation days, and the last baskets but one.
"""

import time

import numpy as np

import sdrem
from sdrem import Network
from sdrem.evaluation import metrics, score
from sdrem.evaluation.given import given_split
from sdrem.network.pairs import encode
from sdrem.ranking.history import shares_later

from .forecasts import before
from .networks import load, political_events, purchases
from .tables import header, row, run_parts

WINDOWS = 25
TESTED = range(19, WINDOWS)
#: Of the baselines, in shares of all events.
MEMORIES = 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5


def _precisions(network: Network, start: float, end: float) -> list[float]:
    """The average precision over all pairs of known nodes: the fit's, and that of each decayed count."""
    past, places = before(network, start)
    size = past.n_vertices
    is_pair = ~np.eye(size, dtype=bool) if past.directed else np.triu(np.ones((size, size), bool), 1)
    pairs = np.random.default_rng(0).permutation(np.argwhere(is_pair)).astype(np.int32)
    keys = encode(pairs, size)
    times = network.events.times
    later = places[network.events.pairs[(times >= start) & (times < end)]]
    came = np.isin(keys, encode(later[(later >= 0).all(axis=1)], size))

    scores = [sdrem.fit(past, repeats=True, sampling=False).merits(pairs)]
    for memory in MEMORIES:
        weights = np.exp(-shares_later(past.events.times) / memory)
        scores.append(np.bincount(encode(past.events.pairs, size), weights, size**2)[keys])
    return [metrics.average_precision(came, each) for each in scores]


def contacts() -> None:
    """Each window holds a 25th of the events. The best decayed count is chosen afterwards, on the same windows."""
    header("Six windows", "Average precision", "Best decayed count", "Ratio")
    for name in ("CollegeMsg", "Enron", "SFHH"):
        network = load(name)
        times = np.sort(network.events.times)
        bounds = np.append(times[np.arange(WINDOWS) * len(times) // WINDOWS], np.inf)
        own, *counts = np.mean([_precisions(network, *bounds[n : n + 2]) for n in TESTED], axis=0)
        row(name, own, max(counts), f"{own / max(counts):.2f}")


def icews14() -> None:
    """One fit, and an update after each test day. Both ends are ranked, without the same day's other answers."""
    began = time.perf_counter()
    earlier = political_events("train", "valid")
    later = political_events("test")
    nodes = np.unique([*earlier.source, *earlier.target, *later.source, *later.target]).tolist()
    network = Network.from_edges(earlier, nodes=nodes, directed=True, relation="relation", time="day")
    posterior = sdrem.fit(network, repeats=True, horizon=1, sampling=False)
    figures = "mrr", "hits_at_1", "hits_at_10", "decayed_count_mrr"
    totals = np.zeros(len(figures))
    for _, rows in later.groupby("day"):
        found = score(posterior, given_split(posterior.network, rows, None, 0, repeats=True).test)
        totals += found["ranked_links"] * np.array([found[name] for name in figures])
        posterior = posterior.update(rows)
    header("ICEWS14", "MRR", "Hits@1", "Hits@10", "MRR of a decayed count", "Minutes in all")
    # An event that could not be ranked, such as one of a new relation, counts as a miss.
    row("a day ahead", *(totals / len(later)).tolist(), f"{(time.perf_counter() - began) / 60:.1f}")


def baskets() -> None:
    """The share of each customer's last basket that is among ten items, averaged over all customers."""
    rows = purchases()
    earlier = rows[rows.time < 0]
    last = rows[rows.time == 0].groupby("source").target.agg(set)
    network = Network.from_edges(earlier, bipartite=True, time="time")
    listed = sdrem.fit(network, repeats=True, horizon=1, sampling=False).top_links(10, each=True)

    popularity = earlier.target.value_counts()
    own = earlier.groupby(["source", "target"]).size().reset_index(name="times")
    own = own.assign(popularity=own.target.map(popularity)).sort_values(["times", "popularity"], ascending=False)

    def recall(table) -> float:
        lists = table.groupby("source").target.agg(lambda items: [*dict.fromkeys([*items, *popularity.index[:10]])])
        return float(np.mean([len(items & set(lists[user][:10])) / len(items) for user, items in last.items()]))

    header("Ta-Feng", "Recall@10", "Own most frequent items, and then the most popular")
    row("the last basket", f"{recall(listed):.4f}", f"{recall(own):.4f}")


if __name__ == "__main__":
    run_parts(__doc__, {"contacts": contacts, "ICEWS14": icews14, "Ta-Feng": baskets})
