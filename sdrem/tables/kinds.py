"""Whether the two ends of a table's rows are two kinds of thing that happen to share numbers, as users and films do."""

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from . import names
from .notes import Fault, Note, Noting

# If chance would pair this many ids with themselves, then whether any are tells which kind of table it is.
_TELLING = 4


def check_kinds(end_names: Sequence[str], ids: Sequence[Any], pairs: Any, ends: str) -> Noting[None]:
    """Refuse two kinds that were read as one, and note what may be such. `ends` says where the ids stand."""
    if (verdict := two_kinds(end_names, ids, pairs)) == "likely":
        raise Fault(
            f"{ends} share ids; give --bipartite if they are two kinds of node, or else --directed or --undirected"
        )
    if verdict == "possible":
        yield Note(f"{ends} share ids, and are read as one kind of node", "--bipartite", True)
    elif names.names_two_sides(list(end_names)):
        yield Note("read as one kind of node; --bipartite would rule out links within a side", "", True)


def two_kinds(end_names: Sequence[str], ids: Sequence[Any], pairs: Any) -> Literal["likely", "possible"] | None:
    """`pairs` are places among `ids`, which were read as one kind.

    In two separate numberings, 7 is paired with 7, and a pair has its reverse, about as often as chance has it. Among
    things of one kind the first hardly happens or is a habit, and the second is common or never written down.
    """
    used = [np.bincount(pairs[:, end], minlength=len(ids)) > 0 for end in (0, 1)]
    if not len(shared := np.flatnonzero(used[0] & used[1])):
        return None
    if names.names_two_sides(list(end_names)):
        return "likely"
    if any(_number(ids[place]) < 0 for place in shared[:1000]):
        return None
    numbers, differ = np.array(list(map(_number, ids))), _differ(end_names)
    short, long = sorted((numbers[own] for own in used), key=np.max)
    # How far one numbering goes on past the end of the other, if that counts its things from 0 or 1.
    reach = long.max() / max(short.max(), 1) if 0 <= short.min() <= 1 and len(short) > 0.8 * short.max() else 0
    if not (differ or reach > 1.05):
        return None
    ordered = any((numbers[pairs[:, end]] <= numbers[pairs[:, 1 - end]]).all() for end in (0, 1))
    if ordered and len(shared) > 10:  # as in a tree, or a list that gives each undirected link once
        return None
    counted_apart = reach > 1.2 and long.min() <= 1
    same, expected, mutual, chance = _coincidences(pairs, len(ids))
    lift = max(same / expected, 1) if expected >= _TELLING else 1  # ids may be given out by community
    if not (chance * min(lift, same) / 6 - 2 <= mutual <= 3 * chance * lift + 2):
        return None
    if expected < _TELLING:
        likely = differ and (counted_apart or 0 < same <= 3 * expected + 1)
    else:
        likely = expected / 4 <= same and (counted_apart or lift <= 6)
    if likely:
        return "likely"
    apart = reach > 1.2 or (differ and 2 * len(shared) < len(ids) > 20)
    return "possible" if apart and not ordered and (differ or not end_names) else None


def _number(id: Any) -> int:
    return int(text) if (text := str(id)).isdecimal() and len(text) < 18 else -1


def _coincidences(pairs: Any, size: int) -> tuple[int, float, int, float]:
    """How many different pairs join an id to itself, and how many have their reverse, each before what chance gives."""
    keys = np.sort(pairs[:, 0].astype(np.int64) * size + pairs[:, 1])
    sources, targets = np.divmod(keys := keys[np.append(True, keys[1:] != keys[:-1])], size)
    odds = np.bincount(sources, minlength=size) * np.bincount(targets, minlength=size) / len(keys)
    same = int(np.count_nonzero(sources == targets))
    mutual = int(np.isin(targets * size + sources, keys, assume_unique=True).sum()) - same
    return same, odds.clip(max=1).sum(), mutual, odds.sum() ** 2 - odds @ odds


def _differ(end_names: Sequence[str]) -> bool:
    """Whether the names leave it open. `follower` and `followed`, `gene1` and `gene2`, or two teams, do not."""
    if len(end_names) < 2 or not all(keys := list(map(names.key, end_names))):
        return False
    related = keys[0][:4] == keys[1][:4] or keys[0] in keys[1] or keys[1] in keys[0] or max(map(len, keys)) < 2
    related |= bool(re.search(rf"(?!name)({names.MEMBERS}|team|player) .*\1$", " ".join(keys)))
    return not (related or names.named_ends(list(end_names)) or names.paired(list(end_names)))
