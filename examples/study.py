"""From a file to ranked links, groups and a report, and then a composed model against the default."""

import sys
from pathlib import Path

import networkx as nx

import sdrem
from sdrem import blocks

folder = Path("study")
folder.mkdir(exist_ok=True)
# Knuth's (1993) network of Les Miserables comes with networkx. Name a file of your own to study that instead.
nx.to_pandas_edgelist(nx.les_miserables_graph()).to_csv(folder / "links.csv", index=False)
own_file = sys.argv[1:] if __name__ == "__main__" else []

network = sdrem.read_network(*own_file or [folder / "links.csv"])
print(network, *network.doubts, sep="\n")

posterior = sdrem.fit(network, out=folder / "fit.sdrem")
print(posterior.ranking_quality())
links = posterior.top_links(5, explain=True)
print(links[["source", "target", "probability", "lower", "upper", "shared_neighbours"]].round(2).to_string())

groups = posterior.community_summary(3)
print(groups[["members", "stable", "leading_members"]].to_string())
sdrem.write_report(posterior, folder / "report.html")


def two_layers(network):
    first = blocks.layer("pi_1", blocks.constant(network, 8), start=blocks.clustered_start(network, 8))
    second = blocks.layer("pi_2", blocks.propagate(first, network, "both", name="B", strength=10))
    return sdrem.Model(blocks.links(blocks.counts(second, blocks.activity(network, 2, 5)), network))


run = {"chains": 4, "warmup": 30, "draws": 50}
candidates = {"default": run, "composed": {"model": two_layers, **run}}
candidates["composed, ranked"] = candidates["composed"] | {"ranking": True}
for name, settings in candidates.items():
    result = sdrem.evaluate(network, replicates=3, **settings)
    print(f"{name:<20}MRR {result['mrr_all']:.2f}  AUC {result['auc']:.3f}")
print(f"{'resource allocation':<20}MRR {result['resource_allocation_mrr_all']:.2f}")
