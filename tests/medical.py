"""A small knowledge graph whose rule is known: a drug treats the diseases of the genes that it binds."""

import numpy as np
import pandas as pd


def medical(seed=0):
    """Triples to fit, and the treatments that were left out."""
    rng = np.random.default_rng(seed)
    binds = {(f"drug{d}", f"gene{g}") for d in range(70) for g in rng.choice(50, 2)}
    causes = {(f"gene{g}", f"disease{rng.integers(25)}") for g in range(50)}
    treats = sorted({(drug, disease) for drug, gene in binds for other, disease in causes if gene == other})
    alike = {(f"drug{a}", f"drug{b}") for a, b in rng.integers(70, size=(60, 2)) if a < b}
    alike = sorted(alike) + [pair[::-1] for pair in sorted(alike)[4:]]
    harms = sorted({(f"drug{d}", f"disease{rng.integers(3)}") for d in range(70)} | set(treats[1:40:8]))
    parts = {"binds": sorted(binds), "causes": sorted(causes), "resembles": alike, "harms": harms}
    parts["treats"] = [pair for n, pair in enumerate(treats) if n % 8]
    rows = [(source, name, target) for name, pairs in parts.items() for source, target in pairs]
    return pd.DataFrame(rows, columns=["source", "relation", "target"]), treats[::8]


def factions(seed=0, size=60, across=0.0):
    """Ratings that are positive within the even and the odd nodes, and negative between them."""
    rng = np.random.default_rng(seed)
    pairs = np.argwhere(rng.random((size, size)) < 0.2)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    friendly = (pairs.sum(axis=1) % 2 == 0) | (rng.random(len(pairs)) < across)
    return pd.DataFrame({"source": pairs[:, 0], "target": pairs[:, 1], "rating": np.where(friendly, 3, -5)})
