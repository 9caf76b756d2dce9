"""How many communities? Compare the evidence for each number, on a network with three planted groups."""

import networkx as nx
from matplotlib.figure import Figure

import sdrem
from sdrem import blocks

COUNTS_A_NODE = 10


def mixed_memberships(network, communities):
    """One layer, so that no link is used twice. The prior says that links are likelier within communities."""
    memberships = blocks.layer("pi", blocks.constant(network, communities, 0.05))
    counts = blocks.counts(memberships, COUNTS_A_NODE)
    model = sdrem.Model(blocks.links(counts, network, separate_diagonal=True))
    within, across = 0.25 / COUNTS_A_NODE**2, 0.025 / COUNTS_A_NODE**2  # the means of Lambda
    priors = {"k_Lambda_diagonal": 4, "theta_Lambda_diagonal": 4 / within, "k_Lambda": 1, "theta_Lambda": 1 / across}
    return model.with_priors(priors)


def evidence_by_number(network, numbers, **run):
    """The log evidence and its standard error, for each number of communities."""
    return {k: sdrem.fit(mixed_memberships(network, k), tempering=True, **run).log_evidence() for k in numbers}


def plot(evidence, path):
    values, errors = zip(*evidence.values(), strict=True)
    figure = Figure(figsize=(4.5, 3), layout="constrained")
    axes = figure.subplots()
    axes.errorbar(list(evidence), values, [2 * error for error in errors], marker="o", capsize=3)
    axes.set(xlabel="communities", ylabel="log evidence", xticks=list(evidence))
    figure.savefig(path)


network = sdrem.Network.from_networkx(nx.planted_partition_graph(3, 30, 0.3, 0.02, seed=0))

if __name__ == "__main__":
    evidence = evidence_by_number(network, range(1, 6), chains=2, warmup=150, draws=150)
    for number, (value, error) in evidence.items():
        print(f"{number} communities: {value:.1f} +- {error:.1f}")
    plot(evidence, "evidence.png")
