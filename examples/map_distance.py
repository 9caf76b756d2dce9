"""Give the ranker a score of your own: how far apart two towns lie."""

import tempfile
from pathlib import Path

import numpy as np

import sdrem

rng = np.random.default_rng(0)
places = {f"town {n}": rng.random(2) for n in range(150)}
near = [(a, b) for a in places for b in places if a < b and np.linalg.norm(places[a] - places[b]) < 0.2]
network = sdrem.Network.from_edges([pair for pair in near if rng.random() < 0.25])


class Distance(sdrem.PairScore):
    name = "distance"

    def __init__(self, places):
        self.places = places

    def prepare(self, network):
        points = np.array([self.places[id] for id in network.ids])
        return lambda pairs: np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)


posterior = sdrem.fit(network, scores=[Distance(places)], chains=2)
print(posterior.top_links(3, explain=True).filter(regex="source|target|probability|from_").round(2).to_string())

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "fit.sdrem")
    posterior.save(path)
    again = sdrem.load(path, scores=[Distance(places)])

for title, scores in {"without": [], "with": [Distance(places)]}.items():
    result = sdrem.evaluate(network, scores=scores, training=0.8, validation=0, chains=2)
    print(f"{title} the distance: AUC {result['auc']:.2f}, MRR {result['mrr_all']:.2f}")
