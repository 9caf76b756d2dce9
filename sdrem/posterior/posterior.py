"""The result of a fit."""

from collections.abc import Hashable, Iterable, Mapping
from html import escape
from os import PathLike
from typing import Any

from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.network import Network
from sdrem.sampling.sampler import Sampler
from sdrem.scores import PairScore

from . import storage
from .communities import CommunityAnswers
from .contents import Contents
from .missing_links import LinkAnswers
from .new_links import with_new_links
from .newcomers import with_newcomers
from .trust import TrustAnswers
from .variables import VariableAnswers


class Posterior(LinkAnswers, CommunityAnswers, VariableAnswers, TrustAnswers):
    """Likely links, communities and diagnostics, by the user's own ids. It holds plain arrays and no model.

    Get one from `sdrem.fit`, `sdrem.load` or `Posterior.from_sampler`.

    Args:
        contents: the arrays of a fit. Get a posterior from `sdrem.fit` or `sdrem.load` instead.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    @classmethod
    def from_sampler(cls, sampler: Sampler) -> "Posterior":
        """Summarise what a sampler has recorded so far.

        Args:
            sampler: one that is past its warm-up.
        """
        return cls(Contents.of(sampler))

    @property
    def network(self) -> Network:
        """The network that was fitted; with several relations, the first."""
        return self._contents.network

    @property
    def networks(self) -> Mapping[str, Network]:
        """The network of each relation, by the name of its links node."""
        return {name: relation.network for name, relation in self._contents.relations.items()}

    @property
    def settings(self) -> Mapping[str, Any]:
        """The sampler's settings, the model as a table (`model`) and as a DAG (`graph`), and sdrem's version."""
        return self._contents.settings

    @property
    def traces(self) -> Mapping[str, NDArray[Any]]:
        """(chains, sweeps) for each scalar, warm-up included, and (chains, recorded sweeps, ...) for traced nodes.

        Communities are the model's own, as in `memberships(layer)`. `draws` gives the same with labels.
        """
        return self._contents.traces

    @property
    def layers(self) -> list[str]:
        """The names of the membership layers, from input to output."""
        return list(self._contents.layers)

    @property
    def propagations(self) -> list[str]:
        """The names of the B nodes."""
        return list(self._contents.influences)

    def with_communities(self, count: int | str) -> "Posterior":
        """The same fit, with another number of communities in all its answers and plots. Nothing is sampled again.

        Args:
            count: from 1 to the number of nodes; the levels nest. "fine" gives the model's own communities.
        """
        return Posterior(self._contents.at_level(count))

    def with_nodes(
        self, nodes: Iterable[Hashable], *, features: Any = None, links: Iterable[Any] = (), side: int = 0
    ) -> "Posterior":
        """A posterior that also knows these new nodes, placed by their features and known links without refitting.

        Args:
            nodes: their ids.
            features: by id, a list of feature names or {name: value}; or a matrix with a row for each new node.
            links: pairs of ids, each with a new node at one end. Only links to old nodes help to place one.
            side: in a bipartite network, 0 if the new nodes are sources and 1 if they are targets.
        """
        if isinstance(nodes, str) or side not in (0, 1):
            raise InputError("with_nodes takes a list of ids, and a side of 0 or 1")
        return Posterior(with_newcomers(self._contents, list(nodes), features, links, side))

    def with_links(self, links: Any, *, counts: Any = None, relation: str | None = None) -> "Posterior":
        """A posterior that also knows these links among its nodes. Nothing is sampled again.

        The ranker's evidence takes them in, and they are no longer proposed. The communities stay as they were.

        Args:
            links: pairs of ids. One that is known already changes nothing, unless links are counts.
            counts: if links are counts, what each pair adds; by default 1.
            relation: the name of a links node, if the model has several.
        """
        return Posterior(with_new_links(self._contents, links, counts, relation))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit to one file, which `sdrem.load` reads. An existing file is replaced only by a whole one.

        Args:
            path: the file.
        """
        storage.write(path, self._contents)

    def __repr__(self) -> str:
        run = "{chains} x ({warmup} + {draws}) sweeps, seed {seed}".format_map(self.settings)
        return f"Posterior({self.network if self._contents.relations else 'no links'}, {run})"

    def _repr_html_(self) -> str:
        parts = [f"<p><b>{escape(repr(self))}</b></p>"]
        if self._contents.relations and self.layers:
            parts += ["<p>The largest communities</p>", self.community_summary(3).head(8).round(2).to_html()]
        return "\n".join([*parts, *(f"<p>{escape(finding.text)}</p>" for finding in self.advice())])


def load(
    path: str | PathLike[str], *, scores: Iterable[PairScore] | PairScore = (), model: Model | None = None
) -> Posterior:
    """Read a fit that `Posterior.save` wrote. No code is run from the file.

    So if it was fitted with `PairScore` objects of your own, give them again as `scores`. Matrices are saved.
    And to predict with a likelihood whose `pair_rates` you wrote, give the `model` that was fitted.

    Args:
        path: the file.
    """
    given = list(scores) if isinstance(scores, Iterable) else [scores]
    if not all(isinstance(score, PairScore) for score in given):
        raise InputError("scores must be a list of PairScore objects; a matrix is saved with the fit")
    own = {getattr(score, "name", ""): score for score in given}
    contents = storage.read(path, own, model)
    used = [score for r in contents.relations.values() if r.ranker is not None for score in r.ranker.scores]
    if unused := [name for name, score in own.items() if not any(score is other for other in used)]:
        raise InputError(f"{path} was not fitted with a score of your own named {unused[0]!r}; leave it out")
    return Posterior(contents)
