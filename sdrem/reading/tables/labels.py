"""The columns of a table that say of some rows that they are no links."""

import numpy as np
from numpy.typing import NDArray

from sdrem.reading.notes import Fault, Notes

from . import names
from .table import Table, row_of
from .values import FLAGS, is_missing

_SIGNS = {"-1": False, "negative": False, "neg": False, "positive": True, "pos": True}
TRUTH_WORDS = FLAGS | _SIGNS
# So many rows that repeat a node, all with that node's label, are too many for chance.
_FEWEST_REPEATS = 5


def find_label(table: Table, ends: list[int], free: list[int], is_timed: bool, notes: Notes) -> int | None:
    """The column whose 0 or false marks a pair as no link. One that only may be such is never obeyed."""
    both = ",".join(str(end + 1) for end in ends)
    ignored = f"--columns {both}"
    for column in filter(lambda column: _holds_labels(table, column, free), free):
        obeyed = f"--columns {both},{column + 1}"
        name = table.key(column)
        has_signs = any(word.lower() in _SIGNS for word in table.vocabulary(column))
        if name in names.LABELS and not has_signs and not _may_label_a_node(table, column, ends, is_timed):
            notes.doubt(f"rows with 0 or false in column {table.title(column)} are no links", ignored)
            return column
        if name in names.LABELS + names.OUTCOMES or (column == 2 and not names.named_ends(table.header)):
            message = f"column {table.title(column)} may be a label that marks rows as no links"
            raise Fault(f"{message}; give {obeyed} if so, or else {ignored}")
        notes.doubt(f"rows with 0 or false in column {table.title(column)} are links too", obeyed)
    return None


def _holds_labels(table: Table, column: int, free: list[int]) -> bool:
    """Whether a column holds truths, and either both of them or, under a name for labels, some false one."""
    name = table.key(column)
    if name in names.WEIGHTS + names.SCORES or not _are_truths(table.sample(column)):
        return False
    if name == "label" and {"id", "weight"} <= set(map(table.key, free)):  # Gephi's label is for display
        return False
    words = {word.lower() for word in table.distinct([column])[0] if not is_missing(word)}
    if not words <= TRUTH_WORDS.keys():
        return False
    flags = {FLAGS[word] for word in words if word in FLAGS}
    return flags == {True, False} or (name in names.LABELS and (False in flags or not words.isdisjoint(_SIGNS)))


def _are_truths(words: list[str]) -> bool:
    present = {word.lower() for word in words if not is_missing(word)}
    return bool(present) and present <= TRUTH_WORDS.keys()


def _may_label_a_node(table: Table, column: int, ends: list[int], is_timed: bool) -> bool:
    """Whether a column called label may give a node's class or state: most events lack it, or it follows one end."""
    if table.key(column) != "label":
        return False
    words, places = table.distinct([column])
    is_true = np.array([TRUTH_WORDS.get(word.lower(), False) for word in words])[places[:, 0]]
    if is_timed and is_true.mean() < 0.5:
        return True
    for end in ends:
        nodes = table.codes[:, end]
        with_label, without_label = np.unique(nodes[is_true]), np.unique(nodes[~is_true])
        repeats = min(is_true.sum() - len(with_label), (~is_true).sum() - len(without_label))
        if 2 * repeats >= _FEWEST_REPEATS and not len(np.intersect1d(with_label, without_label)):
            return True
    return False


def truths(table: Table, column: int) -> NDArray[np.bool_]:
    words, places = table.distinct([column])
    for place, word in enumerate(words):
        if word.lower() not in TRUTH_WORDS:
            raise table.error(row_of(places, place), f"column {table.title(column)} must hold 0 or 1, or true or false")
    return np.array([TRUTH_WORDS[word.lower()] for word in words], bool)[places[:, 0]]


def find_negation(table: Table, free: list[int], notes: Notes) -> int | None:
    """The column that says of some rows that their link does not hold, as `negated` does in KGX and NOT in GAF."""
    for column in free:
        if table.key(column) in names.NEGATIONS and any(map(_negates, table.vocabulary(column))):
            notes.doubt(f"rows that are negated in column {table.title(column)} are no links", "--all-rows")
            return column
    return None


def negations(table: Table, column: int) -> NDArray[np.bool_]:
    words, places = table.distinct([column])
    return np.array(list(map(_negates, words)), bool)[places[:, 0]]


def _negates(word: str) -> bool:
    return FLAGS.get(word.lower(), False) or word.lower().partition("|")[0] in ("not", "negated")
