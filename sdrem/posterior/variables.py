"""What is the value of a variable of the model?"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.graph.axes import FEATURES, LINKS, VERTICES
from sdrem.network.ids import objects
from sdrem.nodes.protocol import Axis
from sdrem.results.state import FitState
from sdrem.sampling.relabelling import is_communities, unpacking

from .arviz import data_tree

if TYPE_CHECKING:
    import pandas as pd


class VariableAnswers:
    """The part of `Posterior` that is about any node of the model, by its name."""

    _fit: FitState

    def mean(self, name: str) -> Any:
        """A node's posterior mean: a number, a series, or a frame with its last axis as the columns.

        The axes are labelled, and communities are those of `memberships(layer)`. For a node that carries data, such
        as labels, it is the mean of the node's prediction.

        Example:
            >>> posterior.mean("M").index[0]
            'Napoleon'
        """
        import pandas as pd

        fit = self._described(name)
        if name in fit.variables.means:
            values = fit.variables.means[name].astype(float)
        elif name in fit.variables.layers:
            values = fit.variables.layers[name][0][fit.sampled].astype(float)
        elif name in fit.variables.influences:
            values = fit.variables.influences[name].data.astype(float)
        elif name in fit.variables.traces:
            values = self._fit.recorded(name).mean(axis=(0, 1))
        else:
            raise InputError(f"the fit has no mean of {name}: it carries data, is no array, or was resumed without one")
        values, indexes = self._labelled(name, values, 0)
        if values.ndim < 2:
            return pd.Series(values, indexes[0], name=name) if indexes else float(values)
        return pd.DataFrame(values.reshape(-1, values.shape[-1]), _product(indexes[:-1]), indexes[-1])

    def draws(self, name: str) -> "pd.DataFrame | pd.Series":
        """A node's recorded draws, with a row for each chain and draw, and a column for each entry, as in `mean`.

        Scalars are always recorded. For any other node, fit with `trace=[name]`.
        """
        import pandas as pd

        self._described(name)
        values, indexes = self._labelled(name, self._fit.recorded(name), 2)
        rows = pd.MultiIndex.from_product(list(map(range, values.shape[:2])), names=["chain", "draw"])
        if not indexes:
            return pd.Series(values.ravel(), rows, name=name)
        return pd.DataFrame(values.reshape(len(rows), -1), rows, _product(indexes))

    def to_arviz(self, *, pairs: int = 5000) -> Any:
        """The traces, labelled as in `mean`, and the pointwise log likelihood, as ArviZ's DataTree.

        The log likelihood is for the stored draws, which `keep` sets, under their numbers in the posterior group. It
        covers at most `pairs` links and as many non-links of each relation, and `constant_data` says how many pairs
        each stands for. A DataTree takes a slash for a path, so in a name it becomes `_`.
        """
        self._fit.need_chains("draws")
        labelled = {}
        for name in self._fit.variables.traces:
            draws = self._fit.recorded(name)
            labelled[name] = self._labelled(name, draws, 2) if name in self._fit.variables.axes else (draws, None)
        return data_tree(self._fit, labelled, whole_number("pairs", pairs, 0))

    def _described(self, name: str) -> FitState:
        fit = self._fit
        nodes = fit.settings["graph"]
        fit.need_chains("variables")
        if name not in nodes:
            raise InputError(f"the model has no node {name!r}; it has {', '.join(nodes)}")
        if name not in fit.variables.axes and nodes[name]["dims"] != "1":
            raise InputError(f"this fit was saved without the axes of {name}, so it cannot be labelled; fit again")
        return fit

    def _labelled(self, name: str, values: NDArray[Any], leading: int) -> tuple[NDArray[Any], list["pd.Index"]]:
        """The values with a symmetric matrix unpacked, and an index for each axis after the `leading` ones."""
        indexes: list[Any] = []
        for axis in self._fit.variables.axes.get(name, ()):
            place = leading + len(indexes)
            length = values.shape[place]
            if axis is not None and is_communities(axis) and length != self._fit.variables.widths[str(axis.labels[0])]:
                values = values.take(unpacking(length), axis=place)
                indexes += [self._index(name, axis, values.shape[place], place - leading)] * 2
            else:
                indexes.append(self._index(name, axis, length, place - leading))
        if len(indexes) == 2 and indexes[0].name == indexes[1].name:
            indexes = [index.rename(f"{end} {index.name}") for end, index in zip(("from", "to"), indexes, strict=True)]
        return values, indexes

    def _index(self, name: str, axis: Axis | None, length: int, place: int) -> "pd.Index":
        import pandas as pd

        fit = self._fit
        labels = range(length)
        if axis is None:
            if fit.settings["chains"] > 1 and length > 1 and length in fit.variables.widths.values():
                raise InputError(
                    f"axis {place} of {name} may run over communities, which each chain numbers in its own way; "
                    f"say what it runs over in the node's `axes`"
                )
            return pd.Index(labels, name=f"axis {place}")
        if is_communities(axis):
            main = fit.variables.axes[list(fit.variables.layers)[-1]][1] if fit.variables.layers else axis
            return pd.Index(labels, name="community" if axis == main else f"community of {axis.labels[0]}")
        if axis.name == LINKS and name in fit.variables.influences:
            entries = fit.variables.influences[name].tocoo()
            vertices = fit.network.vertices
            return _pairs(vertices.labels(entries.col), vertices.labels(entries.row))
        known: dict[str, tuple[str, Any]] = {}
        if fit.relations:
            network = fit.network
            known[VERTICES] = "node", network.vertices.labels(np.arange(network.n_vertices)[fit.sampled])
            known[FEATURES] = "feature", network.feature_names
        title, names = (axis.name, axis.labels) if axis.labels else known.get(axis.name, (axis.name, ()))
        if len(names) != length:
            return pd.Index(labels, name=f"axis {place}" if axis.name in known else axis.name)
        return pd.Index(objects(names), name=title, tupleize_cols=False)


def _pairs(senders: Any, receivers: Any) -> "pd.Index":
    import pandas as pd

    levels = [pd.Index(ends, tupleize_cols=False) for ends in (senders, receivers)]
    return pd.MultiIndex.from_arrays(levels, names=["sender", "receiver"])


def _product(indexes: Sequence["pd.Index"]) -> "pd.Index":
    import pandas as pd

    return indexes[0] if len(indexes) == 1 else pd.MultiIndex.from_product(indexes)
