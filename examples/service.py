"""Answer one request at a time, from a fit in memory. Any number of threads may share the fit."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx

import sdrem

network = sdrem.Network.from_networkx(nx.les_miserables_graph())
posterior = sdrem.fit(network, seed=0)  # a service would call sdrem.load once, as it starts
posterior.top_links(1, network.ids[0])  # the first list builds the tables that all later ones read


def answer(node):
    table = posterior.top_links(3, node, jobs=1)
    return dict(zip(table.target, table.probability.round(2), strict=True))


requests = ["Cosette", "Gavroche", "Javert"]
with ThreadPoolExecutor(2) as pool:
    for node, likeliest in zip(requests, pool.map(answer, requests), strict=True):
        print(node, likeliest)
