"""What the regression learns from in one relation and one fold: a sample of pairs, and questions from both ends."""

from typing import NamedTuple

import numpy as np

from sdrem.kernels.compiler import Indices
from sdrem.kernels.walks import Flags, Ragged
from sdrem.network.pairs import among, decode, distinct, encode
from sdrem.ranking.candidates import candidates
from sdrem.ranking.checks import Trial
from sdrem.ranking.examples import Sample, training_sample
from sdrem.ranking.settings import Settings

from .evidence import Evidences, LayerEvidence


class Task(NamedTuple):
    """`hidden` links of a relation in random order, of which the first `used` are learned from.

    Attributes:
        growth, present: as for a `Trial`.
    """

    relation: int
    hidden: Indices
    used: int
    present: Flags
    growth: float
    seed: int
    settings: Settings


class Examples(NamedTuple):
    """The `checking` sample of the `trial` has rivals of each link's target, and `backward` has those of its source."""

    trial: Trial
    backward: Sample


def examples(evidences: Evidences, task: Task) -> Examples:
    evidence, rng = evidences.of(task.relation), np.random.default_rng(task.seed)
    network, present = evidence.network, task.present
    hidden = decode(np.sort(encode(task.hidden, network.n_vertices)), network.n_vertices)
    links = task.hidden[present[task.hidden].all(axis=1)]
    training = training_sample(evidence, hidden, links[: task.used], rng, task.settings)
    asked = (_questions(evidence, hidden, links[: task.used], end, rng, task.settings) for end in (False, True))
    training, forward, backward = (own.among(present) for own in (training, *asked))
    training, forward, backward = (
        own._replace(values=own.values.astype(np.float32)) for own in (training, forward, backward)
    )
    lists = np.count_nonzero(present & evidences.among.suits(2 * task.relation)) / (1 if evidence.view.ordered else 2)
    scale = len(hidden) / max(network.n_links, 1) / task.growth
    return Examples(Trial(training, forward, len(links), scale, max(lists, 1)), backward)


def _questions(
    evidence: LayerEvidence,
    hidden: Indices,
    links: Indices,
    backward: bool,
    rng: np.random.Generator,
    settings: Settings,
) -> Sample:
    """Some links and the rivals of their far ends, with the asking end first. Known links are no rivals.

    The rivals are the candidates, a sample of the vertices that have the role, and one of all the others.
    """
    network, view, size = evidence.network, evidence.view, evidence.network.n_vertices
    links, split = np.ascontiguousarray(links[:, ::-1] if backward else links), network.vertices.split
    askers, allowed = (
        np.unique(links[:, 0]),
        np.ones(size, bool) if split is None else (np.arange(size) < split) == backward,
    )
    turned = backward and network.directed
    known = Ragged.of(view.incoming).take(askers) if turned else view.known(askers)
    keys = candidates(
        evidence.backward if backward and view.ordered else evidence.proposers, askers, allowed, known, settings.depth
    )
    playing, drawn, chances = view.links(not backward).sum(axis=1) > 0, [keys], np.ones(size)
    for stratum in filter(len, (np.flatnonzero(playing), np.flatnonzero(allowed & ~playing))):
        taken = min(len(stratum), settings.others)
        places = (rng.integers(len(stratum), size=(len(askers), 1)) + np.arange(taken) * len(stratum) // taken) % len(
            stratum
        )
        drawn.append((askers[:, None].astype(np.int64) * size + stratum[places]).ravel())
        chances[stratum] = taken / len(stratum)
    pairs = decode(distinct(np.concatenate(drawn)), size)
    own, free = encode(pairs[:, ::-1] if turned else pairs, size, directed=network.directed), pairs[:, 0] != pairs[:, 1]
    for taken_pairs in (network.links, hidden, network.hidden, network.rejected):
        free &= ~among(own, encode(taken_pairs, size))
    pairs = np.vstack([links, pairs[free]])
    inclusion = np.where(among(encode(pairs, size), keys), 1.0, chances[pairs[:, 1]])
    values = evidence.values(np.ascontiguousarray(pairs[:, ::-1]) if backward else pairs)
    return Sample(pairs, np.arange(len(pairs)) < len(links), inclusion, values)
