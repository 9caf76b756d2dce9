"""The covariates that each term of a formula stands for."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.errors import InputError, listed, shown
from sdrem.kernels.compiler import Reals
from sdrem.kernels.grouped import SOURCE, TARGET
from sdrem.network import Network
from sdrem.network.matrices import pair_matrix
from sdrem.network.pairs import Keys, encode
from sdrem.nodes.regression.covariates import Covariate, Gap, OfPairs, OfVertices, Same
from sdrem.nodes.regression.layout import check_dense
from sdrem.reading.covariates import Column, NodeTable, PairTable, Source
from sdrem.reading.layout import Options
from sdrem.reading.tables.frames import as_text, is_frame
from sdrem.reading.tables.values import is_number

from .parsing import OF_NODES, Term, parse

_log = logging.getLogger("sdrem")

#: A column with more categories than this is more likely to hold names.
MOST_CATEGORIES = 100
_UNLISTED = "unlisted"
# The exponential of more than this is no exposure. The column most likely holds one, and not its logarithm.
_LARGEST_OFFSET = 30


class Scaled(NamedTuple):
    """A covariate, and a typical difference between two of its values."""

    covariate: Covariate
    scale: float


@attrs.frozen(eq=False)
class Formula:
    """A parsed formula with its tables, which are read once and can then be matched to any network."""

    terms: Sequence[Term]
    nodes: Source | None
    pairs: Source | Mapping[str, Any] | None

    @classmethod
    def read(
        cls, text: str, nodes: Any, pairs: Any, nodes_options: Options = None, pairs_options: Options = None
    ) -> "Formula":
        terms = parse(text)
        for role, table, options in (("nodes", nodes, nodes_options), ("pairs", pairs, pairs_options)):
            if table is None and options:
                raise InputError(f"there are options for a table of {role}, but no such table")
        if nodes is not None:
            nodes = Source.read(nodes, "nodes", nodes_options)
        if pairs is not None and not isinstance(pairs, Mapping):
            pairs = Source.read(pairs, "pairs", pairs_options)
        formula = cls(terms, nodes, pairs)
        for term in terms:
            formula._check_table_of(term)
        if pairs is not None and all(term.function in OF_NODES for term in terms):
            _log.warning("The formula names no column of the table of pairs, so that is not used.")
        return formula

    def _check_table_of(self, term: Term) -> None:
        is_of_nodes = self.nodes is not None and self.nodes.has(term.column)
        titles = self.pairs.table.header if isinstance(self.pairs, Source) else list(self.pairs or ())
        if term.function in OF_NODES:
            if self.nodes is None:
                raise InputError(f"{term} needs a table of nodes; give nodes= (--nodes)")
            if not is_of_nodes and term.column in titles:
                raise InputError(
                    f"{shown(term.column)} is a column of pairs, so write it alone, without {term.function}"
                )
        elif term.column not in titles:
            if is_of_nodes:
                ways = ", ".join(f"{function}({term.column})" for function in OF_NODES)
                raise InputError(f"{shown(term.column)} is a column of nodes, so write one of {ways}")
            tables = (
                f"the table of pairs has {listed(titles)}" if titles else "there is no table of pairs (pairs=, --pairs)"
            )
            raise InputError(f"{shown(term.column)} is no column of pairs: {tables}. A formula only adds terms, with +")

    def __str__(self) -> str:
        return " + ".join(map(str, self.terms)) or "1"

    def on(self, network: Network) -> "Matched":
        return Matched(self, network)


@attrs.frozen(eq=False, slots=False)
class Matched:
    """A formula's tables, matched to one network."""

    formula: Formula
    network: Network

    def covariates(self) -> list[Scaled]:
        """One for each term but the offsets, or for a term of categories one for each contrast."""
        makers = {"same": self._same, "gap": self._gap, "sender": self._of_end, "receiver": self._of_end}
        terms = [term for term in self.formula.terms if term.function != "offset"]
        return [scaled for term in terms for scaled in makers.get(term.function, self._of_pairs)(term)]

    def offsets(self) -> list[OfPairs]:
        return [self._offset(term) for term in self.formula.terms if term.function == "offset"]

    @cached_property
    def _nodes(self) -> NodeTable:
        assert self.formula.nodes is not None
        used = [term.column for term in self.formula.terms if term.function in OF_NODES]
        return NodeTable.of(self.formula.nodes, self.network, used)

    @cached_property
    def _pairs(self) -> PairTable:
        assert isinstance(self.formula.pairs, Source)
        used = [term.column for term in self.formula.terms if term.function not in OF_NODES]
        return PairTable.of(self.formula.pairs, self.network, used, self._nodes.unknown if self.formula.nodes else ())

    def _same(self, term: Term) -> list[Scaled]:
        cells = self._nodes.column(term.column, slice(None))
        codes = np.unique(cells.words if cells.numbers is None or cells.levels else cells.numbers, return_inverse=True)[
            1
        ]
        return [Scaled(Same(str(term), codes.astype(np.int32)), 1.0)]

    def _gap(self, term: Term) -> list[Scaled]:
        numbers = self._nodes.column(term.column, slice(None)).numbers
        if numbers is None:
            raise InputError(
                f"{term} needs numbers, and {shown(term.column)} has text; for categories, use same({term.column})"
            )
        check_dense(str(term), self.network)
        return [Scaled(Gap(str(term), numbers), _typical_difference(numbers))]

    def _of_end(self, term: Term) -> list[Scaled]:
        size, split = self.network.n_vertices, self.network.vertices.split
        end = SOURCE if term.function == "sender" else TARGET
        span = slice(None) if split is None else slice(split) if end == SOURCE else slice(split, None)
        ends: tuple[int, ...] = (end,)
        if split is None and not self.network.directed:
            ends = SOURCE, TARGET
            _log.warning("Links have no direction here, so %s counts for both nodes of a pair.", term)
        scaled = []
        for name, numbers in _as_numbers(term, self._nodes.column(term.column, span), has_unlisted=False).items():
            values = np.zeros(size)
            # A contrast stays sparse. A quantity such as a year would lose digits if it were not centred here.
            values[span] = numbers - numbers.mean() if numbers.all() else numbers
            scaled.append(Scaled(OfVertices(name, values, ends), _typical_difference(numbers)))
        return scaled

    def _of_pairs(self, term: Term) -> list[Scaled]:
        keys, cells = self._cells(term)
        n_unlisted = self.network.n_pairs - len(keys)
        scaled = []
        for name, numbers in _as_numbers(term, cells, has_unlisted=n_unlisted > 0).items():
            kept = numbers != 0
            # Beside many zeros, a rare covariate would seem to vary hardly at all.
            zeros = np.zeros(min(self.network.n_pairs - kept.sum(), kept.sum()))
            covariate = OfPairs(name, keys[kept], numbers[kept], self.network.n_vertices)
            scaled.append(Scaled(covariate, _typical_difference(np.concatenate([numbers[kept], zeros]))))
        return scaled

    def _offset(self, term: Term) -> OfPairs:
        keys, cells = self._cells(term)
        if cells.numbers is None:
            raise InputError(f"{term} needs numbers, and {shown(term.column)} has text")
        return offset_of(term.column, keys, cells.numbers, self.network)

    def _cells(self, term: Term) -> tuple[Keys, Column]:
        if isinstance(self.formula.pairs, Mapping):
            if term.function == "both":
                raise InputError(f"{term} is for a table; give a symmetric matrix, and write {term.column} alone")
            keys, numbers = entries_of(term.column, self.formula.pairs[term.column], self.network)
            return keys, Column([f"{number:g}" for number in numbers] if term.reference else [], numbers, None)
        if term.function != "both" and self._pairs.is_one_way:
            hint = f"write both({term.column})" if term.function != "offset" else "list both"
            _log.warning(
                "No pair is listed in both directions, so %s is 0 for the reverse of each. If it holds for both, %s.",
                term,
                hint,
            )
        return self._pairs.column(term.column, both_ways=term.function == "both")


def entries_of(name: str, matrix: Any, network: Network) -> tuple[Keys, Reals]:
    """The sorted keys and the values of a user's matrix, at the pairs that can be linked."""
    if is_frame(matrix):
        matrix = _in_order_of_ids(name, matrix, network)
    entries, split = pair_matrix(f"the covariate {name!r}", matrix, network).tocoo(), network.vertices.split
    pairs = np.column_stack(entries.coords)
    kept = pairs[:, 0] != pairs[:, 1] if network.directed else pairs[:, 0] < pairs[:, 1]
    if split is not None:
        kept &= (pairs[:, 0] < split) & (pairs[:, 1] >= split)
    keys = encode(pairs[kept], network.n_vertices)
    return np.sort(keys), entries.data[kept][np.argsort(keys)]


def _in_order_of_ids(name: str, frame: Any, network: Network) -> Any:
    """A matrix whose rows and columns are labelled with ids."""
    places, sides = [], network.vertices.sides
    for labels, ids in ((frame.index, sides[0]), (frame.columns, sides[-1])):
        place_of = {as_text(label): place for place, label in enumerate(labels)}
        if absent := [as_text(id) for id in ids if as_text(id) not in place_of]:
            raise InputError(f"the rows and columns of {shown(name)} are matched by id, and lack {listed(absent)}")
        places.append([place_of[as_text(id)] for id in ids])
    return frame.to_numpy()[np.ix_(*places)]


def offset_of(name: str, keys: Keys, logarithms: Reals, network: Network) -> OfPairs:
    if np.abs(logarithms).max(initial=0) > _LARGEST_OFFSET:
        largest = logarithms[np.argmax(np.abs(logarithms))]
        raise InputError(
            f"an offset is the logarithm of an exposure, and {shown(name)} reaches {largest:g}; give its logarithm"
        )
    return OfPairs(name, keys[logarithms != 0], logarithms[logarithms != 0], network.n_vertices)


def _typical_difference(values: Reals) -> float:
    """The difference between two values if there are only two, and otherwise the standard deviation."""
    if not len(values):
        return 1.0
    is_binary = np.isin(values, [values.min(), values.max()]).all()
    return float(np.ptp(values) if is_binary else values.std()) or 1.0


def _as_numbers(term: Term, cells: Column, has_unlisted: bool) -> dict[str, Reals]:
    """A quantity as it is, or for each category but the reference an indicator, by the names of their coefficients."""
    if cells.numbers is not None and cells.levels is None and term.reference is None:
        if term.function in OF_NODES and _looks_like_codes(cells.numbers):
            example = f"{term.function}({term.column}, {cells.words[0]})"
            _log.warning(
                "%s takes its numbers for a quantity. If they are codes, name a reference, as in %s.", term, example
            )
        return {str(term): cells.numbers}
    sizes = Counter(cells.words)
    texts = [word for word in sizes if not is_number(word)]
    if cells.levels is None and term.reference is None and 2 * len(texts) < len(sizes) - 1:
        raise InputError(
            f"{shown(term.column)} holds numbers, but also {listed(texts)}; correct those cells, or if all are "
            "categories, name a reference after a comma"
        )
    if len(sizes) > MOST_CATEGORIES:
        raise InputError(
            f"{term} has {len(sizes):,} categories, and the limit is {MOST_CATEGORIES}; merge the rare ones"
        )
    levels = [
        level
        for level in cells.levels or sorted(sizes, key=lambda word: (len(word) if word.isdecimal() else 0, word))
        if level in sizes
    ]
    if has_unlisted:
        if term.reference is not None:
            raise InputError(
                f"the reference of {term} is the pairs that are not listed; leave out {shown(term.reference)}"
            )
        reference = _UNLISTED
    else:
        reference = _reference(term, levels, sizes, is_ordered=cells.levels is not None)
    words = np.array(cells.words, object)
    contrasts = {
        f"{term}[{level} vs {reference}]": (words == level).astype(float)
        for level in levels
        if has_unlisted or level != reference
    }
    if not contrasts:
        raise InputError(f"{term} is constant, so it has no effect to estimate; leave it out")
    return contrasts


def _reference(term: Term, levels: list[str], sizes: Counter[str], is_ordered: bool) -> str:
    """The one that is given, or the first if they have an order, or the commonest, which makes the errors smallest."""
    if term.reference is None:
        return levels[0] if is_ordered else max(levels, key=sizes.__getitem__)
    if term.reference not in sizes:
        raise InputError(f"{shown(term.column)} has no category {shown(term.reference)}; choose from {listed(levels)}")
    return term.reference


def _looks_like_codes(numbers: Reals) -> bool:
    """Whether they are 1, 2, 3 or 0, 1, 2, and at most a few more."""
    distinct = np.unique(numbers)
    return 3 <= len(distinct) <= 7 and distinct[0] in (0, 1) and bool((np.diff(distinct) == 1).all())
