"""The result of a fit."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import Executor
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.machine.workers import Workers
from sdrem.network import Network, Vertices
from sdrem.reading.tables.frames import as_pandas
from sdrem.results import growth, storage
from sdrem.results.state import FitState
from sdrem.sampling.sampler import Sampler
from sdrem.sampling.stage import Chains
from sdrem.sampling.variables import Traces

from .coefficients import CoefficientAnswers
from .communities import CommunityAnswers
from .counts import CountAnswers
from .predictive import PredictiveAnswers
from .query import with_relations
from .similar import SimilarAnswers
from .trust import TrustAnswers
from .variables import VariableAnswers

if TYPE_CHECKING:
    import pandas as pd


class Posterior(
    CoefficientAnswers, CommunityAnswers, CountAnswers, PredictiveAnswers, SimilarAnswers, VariableAnswers, TrustAnswers
):
    """Likely links, communities and diagnostics, by the user's own ids. It holds plain arrays and no model.

    Get one from `sdrem.fit`, `sdrem.load` or `Posterior.from_sampler`, which supply its `contents` and the function
    that can `build` its model again.
    """

    def __init__(self, contents: FitState, build: Callable[[Network], Model] | None = None) -> None:
        self._fit = contents
        self._build = build

    def __reduce__(self) -> tuple[Any, ...]:
        return Posterior, (self._fit,)  # the function may be one that cannot be pickled

    @classmethod
    def from_sampler(cls, sampler: Sampler) -> "Posterior":
        """Summarise what a `sampler` that is past its warm-up has recorded so far."""
        from sdrem.fitting.digests import model_digests

        fit = FitState.of(Chains.of(sampler, {}))
        return cls(attrs.evolve(fit, settings={**fit.settings, "digests": model_digests(sampler.model)}))

    @property
    def network(self) -> Network:
        """The network that was fitted; with several relations, the first."""
        return self._fit.network

    @property
    def networks(self) -> Mapping[str, Network]:
        """The network of each relation, by the name of its links node."""
        return {name: relation.network for name, relation in self._fit.relations.items()}

    @property
    def settings(self) -> Mapping[str, Any]:
        """The sampler's settings, the model as a table (`model`) and as a DAG (`graph`), and sdrem's version."""
        return self._fit.settings

    @property
    def traces(self) -> Mapping[str, NDArray[Any]]:
        """For plotting a run: (chains, sweeps) for each scalar, with the warm-up and every sweep, whatever `thin` is.

        A node that was named in `trace` is as in `recorded`. Use that, or `draws`, for estimates.
        """
        return self._fit.variables.traces

    @property
    def recorded(self) -> Mapping[str, NDArray[Any]]:
        """(chains, draws, ...) for each of the `traces`: thinned, and without the warm-up. `draws` adds labels."""
        return Traces({name: self._fit.recorded(name) for name in self.traces})

    @property
    def layers(self) -> list[str]:
        """The names of the membership layers, from input to output."""
        return list(self._fit.variables.layers)

    @property
    def level(self) -> int | None:
        """How many groups answer for the communities, or None if those are the model's own."""
        return self._fit.level

    @property
    def focus(self) -> str | None:
        """The relation that the fit was told matters most."""
        return self._fit.ranker.focus if self._fit.ranker else None

    @property
    def propagations(self) -> list[str]:
        """The names of the B nodes."""
        return list(self._fit.variables.influences)

    def with_communities(self, count: int | str) -> "Posterior":
        """The same fit, with another number of communities in all its answers and plots. Nothing is sampled again.

        Args:
            count: from 1 to the number of nodes; the levels nest. "fine" gives the model's own communities.
        """
        return Posterior(self._fit.at_level(count), self._build)

    def with_parts(self) -> "Posterior | None":
        """The same fit at a level that shows about four parts of each group, or None if the data support no parts."""
        return None if (finer := self._fit.parts()) is None else Posterior(finer, self._build)

    def with_titles(self, short: bool = False) -> "Posterior":
        """The same fit with "name (id)" in place of each id, if nodes have names; if `short`, just a unique name."""
        relations = dict(self._fit.relations)
        for key, relation in relations.items():
            vertices = relation.network.vertices
            titles = vertices.titles(np.arange(len(vertices)), short) if vertices.names else ()
            if len(set(titles)) >= len(set(vertices.ids)):
                network = attrs.evolve(relation.network, vertices=Vertices(titles, vertices.split, (), vertices.types))
                relations[key] = attrs.evolve(relation, network=network)
        return Posterior(attrs.evolve(self._fit, relations=relations))

    def with_community_names(self, names: Mapping[int, str]) -> "Posterior":
        """The same fit with your own `names` for some communities, by number, in its tables, maps, report and export.

        They are saved with the fit, and belong to its present number of communities.
        """
        return Posterior(self._fit.with_group_names(names), self._build)

    def update(
        self,
        rows: Any,
        *,
        nodes: Any = None,
        features: Any = None,
        model: Callable[[Network], Model] | None = None,
        warmup: int | None = None,
        draws: int | None = None,
        executor: Executor | None = None,
        jobs: int | None = None,
        progress: bool = False,
        **reading: Any,
    ) -> "Posterior":
        """A new posterior that also knows these rows, in a fraction of the time of a fresh fit.

        The chains go on from where they were, and communities keep their numbers. `advice` says when a fresh fit is
        due. `executor`, `jobs` and `progress` are as in `sdrem.fit`.

        Args:
            rows: a file, a frame, a list of either, or tuples, read as the first rows were. Their nodes may be new.
            nodes: a file or frame with the names, types or attributes of some nodes.
            features: a file, frame or mapping by id. Its values take the place of those in the same columns, a zero
                removes a feature, and a node's other features stay.
            model: a function that builds the model for a network. A composed model needs it once it has been saved.
            warmup, draws: by default, a tenth and a fifth of the first fit's. Ladders run as long as they did.
            reading: options of `sdrem.read_network`, where these rows differ from the first. Tuples for a timed
                fit need `time`, with a time for each row.

        Example:
            >>> posterior.update([("Victor", "Valjean"), ("Victor", "Cosette")]).network.n_vertices
            78
        """
        from sdrem.fitting.checkpoint import CheckpointStore
        from sdrem.fitting.driver import drive
        from sdrem.fitting.update import update_plan
        from sdrem.reading.read import with_more

        if model is not None and (isinstance(model, Model) or not callable(model)):
            raise InputError("model must be a function from a network to a Model, since the network has changed")
        earlier = self._fit
        grown = with_more(earlier.relations[earlier.ranked_name].network, rows, nodes, features, **reading)
        run = {name: count for name, count in (("warmup", warmup), ("draws", draws)) if count is not None}
        plan = update_plan(earlier, *grown, model or self._build, run)
        updated, _ = drive(lambda _: plan, Workers(executor, jobs, progress), CheckpointStore())
        return Posterior(updated, plan.build)

    def with_nodes(
        self, nodes: Iterable[Hashable], *, features: Any = None, links: Any = (), side: int = 0, relation: Any = None
    ) -> "Posterior":
        """A posterior that also knows these new nodes, placed by their features and known links without refitting.

        Args:
            features: by id, a list of feature names or {name: value}; or a matrix with a row for each new node.
            links: as in `with_links`, each with a new node at one end. Only links to old nodes help to place one.
            side: in a bipartite network, 0 if the new nodes are sources and 1 if they are targets.
            relation: if links have types, that of these links, unless each gives its own.
        """
        if isinstance(nodes, str) or side not in (0, 1):
            raise InputError("with_nodes takes a list of ids, and a side of 0 or 1")
        return Posterior(growth.with_nodes(self._fit, list(nodes), features, links, side, relation), self._build)

    def with_links(self, links: Any, *, counts: Any = None, relation: Any = None) -> "Posterior":
        """A posterior that also knows these links among its nodes. Nothing is sampled again.

        The ranker's features take them in, and they are no longer proposed. The communities stay as they were.

        Args:
            links: pairs of ids, or a frame that may have weights and times. `update` takes new nodes too. If links
                have types, each may have its relation in a column or a triple. If they have signs, each needs a weight.
            counts: if links are counts, what each pair adds; by default 1.
        """
        return Posterior(growth.with_links(self._fit, links, counts, relation), self._build)

    def export(
        self,
        path: str | PathLike[str],
        links: "pd.DataFrame | int" = 100,
        *,
        features: bool = False,
        non_links: bool = False,
    ) -> list[Path]:
        """Write the network with its names, communities and likeliest missing links for Gephi, and return the files.

        Args:
            path: ends in .gexf or .graphml; or in .csv, for the two tables NAME-nodes.csv and NAME-edges.csv.
            links: how many missing links to add, or a table of them from `top_links`.
            features: also write the nodes' features, as the long table NAME-features.csv.
            non_links: also write the unobserved pairs and the rows that make no link, each as an edge with its status.
        """
        from .export import export

        table: Any = links
        if isinstance(links, int | np.integer):
            table = self.top_links(int(links)) if links else None
        if {"source", "target", "probability"} <= set(getattr(table, "columns", ())):
            table = with_relations(self._fit, as_pandas(table))
        groups = self.assignments() if self._fit.has_communities else None
        return export(Path(path), self.networks, groups, table, features, non_links)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit to one file at `path`, for `sdrem.load`. An existing file is replaced only by a whole one."""
        storage.write(path, self._fit)

    def __repr__(self) -> str:
        run = "{chains} x ({warmup} + {draws}) sweeps, seed {seed}".format_map(self.settings)
        if not self.settings["chains"]:
            run = f"the ranker alone, seed {self.settings['seed']}"
        return f"Posterior({self.network if self._fit.relations else 'no links'}, {run})"

    def _repr_html_(self) -> str:
        parts = [f"<p><b>{escape(repr(self))}</b></p>"]
        if self._fit.relations and self._fit.has_communities:
            parts += ["<p>The largest communities</p>", self.community_summary(3).head(8).round(2).to_html()]
        return "\n".join([*parts, *(f"<p>{escape(finding.text)}</p>" for finding in self.advice())])
