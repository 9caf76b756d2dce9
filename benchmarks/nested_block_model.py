"""graph-tool's side of `communities.py`. It runs under the system's Python, which has graph-tool and not sdrem.

`fit IN OUT` writes the lowest level of a nested block model. `load NAME OUT` writes a network of its collection.
"""

import sys

import graph_tool
import graph_tool.collection
import graph_tool.inference
import numpy as np

action, source, out = sys.argv[1:]
if action == "load":
    graph = graph_tool.collection.data[source]
    classes = graph.vp["value_tsevans" if "value_tsevans" in graph.vp else "value"]
    labels = np.unique([classes[vertex] for vertex in graph.vertices()], return_inverse=True)[1]
    np.savez(out, links=graph.get_edges(), labels=labels, directed=graph.is_directed())
else:
    given = np.load(source)
    graph_tool.seed_rng(1 + int(given["seed"]))
    np.random.seed(int(given["seed"]))  # noqa: NPY002 (graph-tool also draws from NumPy's global generator)
    graph = graph_tool.Graph(directed=bool(given["directed"]))
    graph.add_vertex(int(given["size"]))
    graph.add_edge_list(given["links"])
    np.savez(out, labels=graph_tool.inference.minimize_nested_blockmodel_dl(graph).get_bs()[0])
