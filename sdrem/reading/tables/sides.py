"""Whether the two ends of a table's rows are two kinds of thing that happen to share numbers, as users and films do."""

import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.network.pairs import Pairs, distinct, encode
from sdrem.reading.notes import Fault, Notes

from . import names

# If chance would pair this many ids with themselves, then whether any are tells which kind of table it is.
_ENOUGH_TO_TELL = 4


def check_one_kind(end_names: Sequence[str], ids: Sequence[Any], pairs: Pairs, where: str, notes: Notes) -> None:
    """Refuse two kinds that were read as one, and note what may be such. `where` says where the ids stand."""
    verdict = two_kinds(end_names, ids, pairs)
    if verdict == "likely":
        hint = "give --bipartite if they are two kinds of node, or else --directed or --undirected"
        raise Fault(f"{where} share ids; {hint}")
    if verdict == "possible":
        notes.doubt(f"{where} share ids, and are read as one kind of node", "--bipartite")
    elif names.names_two_sides(end_names):
        notes.doubt("read as one kind of node; --bipartite would rule out links within a side")


def two_kinds(end_names: Sequence[str], ids: Sequence[Any], pairs: Pairs) -> Literal["likely", "possible"] | None:
    """`pairs` are places among `ids`, which were read as one kind.

    In two separate numberings, 7 is paired with 7, and a pair has its reverse, about as often as chance has it. Among
    things of one kind the first hardly happens or is a habit, and the second is common or never written down.
    """
    is_source, is_target = (np.bincount(pairs[:, end], minlength=len(ids)) > 0 for end in (0, 1))
    shared = np.flatnonzero(is_source & is_target)
    if not len(shared):
        return None
    if names.names_two_sides(end_names):
        return "likely"
    if any(_number(ids[place]) < 0 for place in shared[:1000]):
        return None
    numbers = np.array(list(map(_number, ids)))
    shorter, longer = sorted([numbers[is_source], numbers[is_target]], key=np.max)
    numbering = _Numbering(_reach(shorter, longer), longer.min() <= 1, _names_differ(end_names))
    if not numbering.names_differ and numbering.reach <= 1.05:
        return None
    # As in a tree, or a list that gives each undirected link once.
    is_ordered = any((numbers[pairs[:, end]] <= numbers[pairs[:, 1 - end]]).all() for end in (0, 1))
    if is_ordered and len(shared) > 10:
        return None
    share_few_ids = len(ids) > max(20, 2 * len(shared))
    return _verdict(numbering, _Coincidences.of(pairs, len(ids)), is_ordered, bool(end_names), share_few_ids)


class _Numbering(NamedTuple):
    """`reach` is how far one end's numbers go on past the other's, as a ratio."""

    reach: float
    starts_low: bool
    names_differ: bool

    @property
    def is_counted_apart(self) -> bool:
        return self.reach > 1.2 and self.starts_low


class _Coincidences(NamedTuple):
    """How many different pairs join an id to itself, and how many have their reverse; and what chance gives."""

    loops: int
    loops_by_chance: float
    mutual: int
    mutual_by_chance: float

    @classmethod
    def of(cls, pairs: Pairs, size: int) -> "_Coincidences":
        keys = distinct(encode(pairs, size))
        sources, targets = np.divmod(keys, size)
        odds = np.bincount(sources, minlength=size) * np.bincount(targets, minlength=size) / len(keys)
        loops = int(np.count_nonzero(sources == targets))
        mutual = int(np.isin(targets * size + sources, keys, assume_unique=True).sum()) - loops
        return cls(loops, odds.clip(max=1).sum(), mutual, odds.sum() ** 2 - odds @ odds)

    @property
    def lift(self) -> float:
        """How much more often than by chance, since ids may be given out by community."""
        return max(self.loops / self.loops_by_chance, 1) if self.loops_by_chance >= _ENOUGH_TO_TELL else 1

    @property
    def are_mutual_by_chance(self) -> bool:
        least = self.mutual_by_chance * min(self.lift, self.loops) / 6 - 2
        return least <= self.mutual <= 3 * self.mutual_by_chance * self.lift + 2


def _verdict(
    numbering: _Numbering, seen: _Coincidences, is_ordered: bool, has_names: bool, share_few_ids: bool
) -> Literal["likely", "possible"] | None:
    if not seen.are_mutual_by_chance:
        return None
    if seen.loops_by_chance < _ENOUGH_TO_TELL:
        has_a_few_loops = 0 < seen.loops <= 3 * seen.loops_by_chance + 1
        is_likely = numbering.names_differ and (numbering.is_counted_apart or has_a_few_loops)
    else:
        is_likely = seen.loops_by_chance / 4 <= seen.loops and (numbering.is_counted_apart or seen.lift <= 6)
    if is_likely:
        return "likely"
    if is_ordered or (has_names and not numbering.names_differ):
        return None
    return "possible" if numbering.reach > 1.2 or (numbering.names_differ and share_few_ids) else None


def _reach(shorter: NDArray[Any], longer: NDArray[Any]) -> float:
    """It is 0 unless the shorter numbering counts its things from 0 or 1."""
    counts_its_things = 0 <= shorter.min() <= 1 and len(shorter) > 0.8 * shorter.max()
    return longer.max() / max(shorter.max(), 1) if counts_its_things else 0


def _number(id: Any) -> int:
    text = str(id)
    return int(text) if text.isdecimal() and len(text) < 18 else -1


def _names_differ(end_names: Sequence[str]) -> bool:
    """Whether the names leave it open. `follower` and `followed`, `gene1` and `gene2`, or two teams, do not."""
    keys = list(map(names.key, end_names))
    if len(keys) < 2 or not all(keys):
        return False
    first, second = keys
    if first[:4] == second[:4] or first in second or second in first or max(map(len, keys)) < 2:
        return False
    if re.search(rf"(?!name)({names.MEMBERS}|team|player) .*\1$", f"{first} {second}"):
        return False
    return not (names.named_ends(end_names) or names.paired(end_names))
