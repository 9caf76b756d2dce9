"""Find the groups by Louvain's method, in place of sdrem's own search."""

import networkx as nx

import sdrem


class Louvain(sdrem.Grouper):
    def partition(self, network, memberships, rng):
        graph = nx.Graph(network.vertices.labels(network.links).tolist())
        return nx.community.louvain_communities(graph, seed=int(rng.integers(2**31)))


network = sdrem.Network.from_networkx(nx.les_miserables_graph())
posterior = sdrem.fit(network, grouping=Louvain(), chains=3)
print(posterior.community_summary(3)[["members", "stable", "leading_members"]].to_string())
