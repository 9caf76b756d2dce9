"""Links with types or signs: published splits, what the community rate adds, and what a fit says of itself."""

import resource
import tarfile
import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import sdrem
from sdrem.evaluation import score, split
from sdrem.evaluation.given import given_split
from sdrem.network.pairs import among, encode
from sdrem.ranking.signs import sign_scores

from .networks import data_folder
from .tables import header, row, run_parts

GRAPHS, SIGNED = ("umls", "codex-s", "WN18RR", "FB15k-237"), ("bitcoin_alpha", "wikirfa")


def triples(name: str, part: str) -> pd.DataFrame:
    folder, read = data_folder() / "published" / "typed", partial(pd.read_csv, sep="\t", dtype=str)
    columns = ["source", "relation", "target"]
    if (folder / name).is_dir():
        return read(folder / name / f"{part}.txt", names=columns)
    with tarfile.open(folder / f"{name}.tar.gz") as archive:
        member = next(member for member in archive if member.name.endswith(f"{part}.txt"))
        return read(archive.extractfile(member), names=columns)


def _graph(name: str) -> sdrem.Network:
    return sdrem.read_network(triples(name, "train"), directed=True, relation="relation")


class _UnlinkedOnly:
    """A fit that puts last every pair with a link of any relation, in either direction."""

    def __init__(self, posterior: sdrem.Posterior) -> None:
        self._posterior = posterior
        self._links = np.sort(encode(self.network.links, self.network.n_vertices, directed=False))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._posterior, name)

    def are_linked(self, pairs: np.ndarray) -> np.ndarray:
        return among(encode(pairs, self.network.n_vertices, directed=False), self._links)

    def merit_parts(self, relation: str, method: str | None) -> Any:
        parts = self._posterior.merit_parts(relation, method=method)
        return parts._replace(quick=lambda pairs: parts.quick(pairs) - 1000 * self.are_linked(pairs))


def published(name: str) -> None:
    """The validation triples are not fitted. The peak is that of the process, so run one graph at a time for it.

    If no validation triple joins a pair that is already linked, the split was made so, and a last row bars such pairs.
    """
    costs = "Seconds a fit", "Peak GB", "Seconds to rank"
    header(name, "Filtered MRR", "Hits@1", "Hits@10", "By degree", "Test links ranked", *costs)
    parts = given_split(_graph(name), triples(name, "test"), triples(name, "valid"), 0)
    for label, options in {"default": {}, "without the community rate": {"sampling": False}}.items():
        began, posterior = time.perf_counter(), sdrem.fit(parts.train, **options)
        seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        found, ranking = score(posterior, parts.test), time.perf_counter() - began - seconds
        figures = (found[key] for key in ("mrr", "hits_at_1", "hits_at_10", "degree_mrr"))
        row(label, *figures, f"{found['ranked_links']:,.0f}", f"{seconds:.0f}", f"{peak:.1f}", f"{ranking:.0f}")
    barring = _UnlinkedOnly(posterior)
    if not barring.are_linked(parts.validation.pairs).any():
        found = score(barring, parts.test)
        row("and without linked pairs", found["mrr"], found["hits_at_1"], found["hits_at_10"], *[""] * 5)


def signs(name: str) -> None:
    """A random fifth of the links is held out."""
    header(name, "AUC", "Macro F1", "The fit's own AUC", "Macro F1", "Negative links within groups")
    network = sdrem.read_network(data_folder() / "published/signed" / f"{name}.csv", directed=True, signed=True)
    parts = split(network, training=0.8, validation=0)
    posterior, positive = sdrem.fit(parts.train), parts.test.relations == "positive"
    own = posterior._fit.ranker.signs
    chances = posterior.predict_sign(network.vertices.labels(parts.test.pairs))
    groups = posterior.assignments().community.to_numpy(float, na_value=np.nan)
    within = [np.equal(*groups[parts.test.pairs[rows]].T).mean() for rows in (~positive, positive)]
    found = sign_scores(positive, chances)
    row("default", *found, own.auc, own.macro_f1, "{:.0%}, against {:.0%} of the positive".format(*within))


def honesty(name: str) -> None:
    """A tenth of the training triples is held out, so that as many others are missing as in the cross-validation."""
    parts = split(_graph(name), training=0.9, validation=0)
    posterior = sdrem.fit(parts.train)
    found, table = score(posterior, parts.test), posterior.relation_quality()
    header(name, "The fit's own MRR (error)", "True", "First 100: expected", "Came", "First of each: expected", "Came")
    row("all", "{0.mrr:.3f} ({0.error:.3f})".format(posterior.ranking_quality()), found["mrr"], *[""] * 4)
    for relation, own in table.head(8).iterrows():
        held = set(map(tuple, parts.train.vertices.labels(parts.test.pairs[parts.test.relations == relation])))
        cells = []
        for top in (posterior.top_links(100, relation=relation), posterior.top_links(1, relation=relation, each=True)):
            hits = posterior.expected_hits(top, relation=relation)
            came = len(held & set(zip(top.source, top.target, strict=True)))
            cells += [f"{hits.expected:.0f} ({hits.lower} to {hits.upper})", str(came)]
        row(relation, f"{own.mrr:.3f} ({own.error:.3f})", found[f"mrr of {relation}"], *cells)


if __name__ == "__main__":
    parts = {name: partial(published, name) for name in GRAPHS} | {name: partial(signs, name) for name in SIGNED}
    run_parts(__doc__, parts | {f"honesty-{name}": partial(honesty, name) for name in GRAPHS[1:3]})
