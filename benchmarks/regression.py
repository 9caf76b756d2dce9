"""Regression with communities: published networks, planted coefficients, and larger networks."""

import logging
import time
from typing import Any

import numpy as np
import pandas as pd

import sdrem
from sdrem import Network, datasets

from .networks import data_folder
from .tables import header, row, run_parts

_ATTRIBUTES = ("female", "seniority", "age", "practice")
LAZEGA = " + ".join(f"{end}({column})" for end in ("sender", "receiver") for column in _ATTRIBUTES)
LAZEGA += " + advice + cowork + same(practice)"
# The means and standard deviations of Hoff's amen, with a probit link and no factors.
AMEN = {"cowork": (1.14, 0.07), "same(practice)": (0.45, 0.06), "advice": (-0.10, 0.08), "sender(age)": (-0.016, 0.008)}
TRUTH = 0.7


def planted(
    size: int = 100,
    seed: int = 0,
    effect: float = TRUTH,
    directed: bool = True,
    counts: bool = False,
    degree: float = 10.0,
    contrast: float = 8.0,
    of_age: float = -0.3,
) -> tuple[Network, pd.DataFrame]:
    """Three hidden groups, and a table of the nodes. Half take their group's office, and the rest one at random.

    A pair's rate is multiplied by exp(`effect`) within an office, by `contrast` within a group, by exp(`of_age`) for
    each unit of the sender's age, and by gamma sender and receiver effects. `degree` is the counts that a node sends.
    """
    rng = np.random.default_rng(seed)
    groups = rng.integers(3, size=size)
    offices = np.where(rng.random(size) < 0.5, groups, rng.integers(3, size=size))
    ages = rng.normal(size=size)
    senders = rng.gamma(5, 1 / 5, size) * np.exp(of_age * ages)
    receivers = rng.gamma(5, 1 / 5, size) if directed else senders
    rates = np.outer(senders, receivers) * np.exp(effect * (offices[:, None] == offices))
    rates *= np.where(groups[:, None] == groups, contrast, 1.0)
    totals = rng.poisson(rates * degree * size / rates.sum())
    totals = totals * (1 - np.eye(size, dtype=int)) if directed else np.triu(totals, 1)
    given = {"directed": directed, "counts": totals[totals > 0] if counts else None}
    table = pd.DataFrame({"node": range(size), "office": np.array(list("abc"))[offices], "age": ages})
    return Network.from_positions(size, np.argwhere(totals), **given), table


def timed(network: Network, formula: str, **arguments: Any) -> tuple[sdrem.Posterior, float]:
    """A fit and its seconds, once its kernels are compiled."""
    sdrem.regress(network, formula, **arguments | {"tempering": 2, "chains": 1, "warmup": 1, "draws": 1})
    began = time.perf_counter()
    posterior = sdrem.regress(network, formula, **arguments)
    return posterior, time.perf_counter() - began


def how_it_ran(posterior: sdrem.Posterior, seconds: float) -> list[Any]:
    table, settings = posterior.coefficients(), posterior.settings
    tempered = "yes" if settings.get("tempering") else "no"
    return [tempered, settings["draws"], table.r_hat.max(), f"{table.ess.min():.0f}", f"{seconds:.0f}"]


_HOW_IT_RAN = "Tempered", "Draws", "R-hat", "ESS", "Seconds"


def lazega() -> None:
    """Friendship among 71 lawyers: each term's mean (sd), and their ratio."""
    folder = data_folder() / "published/covariates"
    tables = {"nodes": folder / "lazega-nodes.csv", "pairs": folder / "lazega-pairs.csv"}
    network = sdrem.read_network(folder / "lazega-friendship.csv", nodes=tables["nodes"], directed=True)

    def cell(mean: float, sd: float) -> str:
        return f"{mean:.3g} ({sd:.2g}), {mean / sd:.1f}"

    header("Model", *AMEN, *_HOW_IT_RAN)
    row("amen", *(cell(*figures) for figures in AMEN.values()), *[""] * len(_HOW_IT_RAN))
    for title, options in [
        ("no communities", {"communities": 1}),
        ("no communities, with reciprocity", {"communities": 1, "reciprocity": True}),
        ("four communities", {"communities": 4}),
    ]:
        posterior, seconds = timed(network, LAZEGA, **tables, **options)
        table = posterior.coefficients()
        row(title, *(cell(table["mean"][term], table.sd[term]) for term in AMEN), *how_it_ran(posterior, seconds))


def coverage() -> None:
    """Forty networks of 100 nodes, in which sharing an office has a true coefficient of 0.7."""
    header("Communities", "Mean estimate", "90% intervals that hold it", "Converged", "Tempered", "Median seconds")
    for communities in (4, 1):
        fits = []
        for seed in range(40):
            network, nodes = planted(seed=seed, of_age=0.0)
            posterior, seconds = timed(network, "same(office)", nodes=nodes, communities=communities)
            more = {"tempered": "tempering" in posterior.settings, "seconds": seconds}
            fits.append(posterior.coefficients().assign(**more))
        table = pd.concat(fits)
        held = (table.lower < TRUTH) & (table.upper > TRUTH)
        counts = held.sum(), table.converged.sum(), table.tempered.sum()
        row(communities, table["mean"].mean(), *counts, f"{table.seconds.median():.0f}")


def larger() -> None:
    """Planted networks of 1,000 nodes with a true coefficient of 0.7, and the classes of Cora's papers."""
    header("Network", "Communities", "Mean (sd)", *_HOW_IT_RAN)
    cases = [(f"planted, seed {seed}", *planted(1000, seed, of_age=0.0), "same(office)") for seed in range(2)]
    cora = datasets.load("cora")
    classes = pd.DataFrame({"node": cora.ids, "label": pd.Series(datasets.labels("cora"))[list(cora.ids)]})
    cases.append(
        ("Cora", Network.from_positions(cora.vertices, cora.links, directed=cora.directed), classes, "same(label)")
    )
    for title, network, nodes, formula in cases:
        for communities in (1, 4):
            posterior, seconds = timed(network, formula, nodes=nodes, communities=communities)
            mean, sd = posterior.coefficients().iloc[0, :2]
            row(title, communities, f"{mean:.3f} ({sd:.3f})", *how_it_ran(posterior, seconds))


def food() -> None:
    """Gifts of food among 25 households. McElreath's model gives the two directions a correlation of 0.88."""
    pairs = pd.read_csv(data_folder() / "published/covariates/food-sharing-pairs.csv")
    ways = [pairs[["hidA", "hidB", "giftsAB"]], pairs[["hidB", "hidA", "giftsBA"]]]
    gifts = pd.concat(way.set_axis(["source", "target", "count"], axis=1) for way in ways)
    network = sdrem.read_network(gifts[gifts["count"] > 0], directed=True, counts=True)
    posterior, _ = timed(network, "1", communities=1, reciprocity=True)
    header("Component", "Mean", "Lower", "Upper", "R-hat")
    for name, figures in posterior.variance_components().iterrows():
        row(name, *figures[["mean", "lower", "upper", "r_hat"]])


if __name__ == "__main__":
    logging.getLogger("sdrem").setLevel(logging.ERROR)
    run_parts(__doc__, {part.__name__: part for part in (lazega, coverage, larger, food)})
