"""Write a score as the built-in ones are written: for each relation, and with a proposer of its own."""

import numpy as np

import sdrem

rng = np.random.default_rng(0)
pairs = [(a, b) for a, b in rng.integers(200, size=(1000, 2)).tolist() if a != b]
links = [(a, b, "follows") for a, b in pairs[:600]] + [(a, b, "blocks") for a, b in pairs[600:]]
links += [(b, a, "follows") for a, b in pairs[:250]]  # many follow back
network = sdrem.Network.from_edges(links, directed=True, relation=2)


class Reverse(sdrem.PairScore):
    name = "reverse"
    per_relation = True

    def pair_features(self, context):
        incoming = context.network.adjacency().T.tocsr()  # of one relation; context.whole has all of them
        yield sdrem.PairFeature(
            "reverse",
            lambda pairs: incoming[pairs[:, 0], pairs[:, 1]],
            proposer=lambda sources, limits: incoming[sources],
        )


posterior = sdrem.fit(network, sampling=False, ranking=[], scores=[Reverse()])
top = posterior.top_links(5, relation="follows")
print(top.round(2).to_string())
