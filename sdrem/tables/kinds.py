"""Whether the two ends of a table's rows are two kinds of thing that happen to share numbers, as users and films do."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import names

# If chance would pair this many ids with themselves, then whether any are tells which kind of table it is.
_TELLING = 4


def are_two_kinds(end_names: Sequence[str], ids: Sequence[Any], pairs: Any) -> bool:
    """`pairs` are places among `ids`, which were read as one kind.

    In two separate numberings, 7 is paired with 7, and a pair has its reverse, about as often as chance has it. Among
    things of one kind the first hardly happens or is a habit, and the second is common.
    """
    sent, received = (np.bincount(pairs[:, end], minlength=len(ids)).astype(float) for end in (0, 1))
    if not (expected := sent @ received / max(len(pairs), 1)):
        return False
    if names.names_two_sides(list(end_names)):
        return True
    if not all(str(id).isdecimal() and len(str(id)) < 18 for id in ids[:1000]):
        return False
    numbers = np.array([int(id) if str(id).isdecimal() and len(str(id)) < 18 else 0 for id in ids])
    ends = sorted((numbers[sent > 0], numbers[received > 0]), key=np.max)
    counted_apart = (
        all(own.min() <= 1 for own in ends)
        and ends[1].max() > 1.2 * ends[0].max()
        and len(ends[0]) > 0.8 * ends[0].max()
    )
    differ, same = _differ(end_names), np.count_nonzero(pairs[:, 0] == pairs[:, 1])
    if expected < _TELLING:
        suspect = differ and (counted_apart or (same > 0 and same <= 3 * expected + 1))
    else:
        suspect = (differ or counted_apart) and expected / 4 <= same <= 3 * expected
    if not suspect:
        return False
    keys = np.unique((own := pairs[pairs[:, 0] != pairs[:, 1]].astype(np.int64)) @ [len(ids), 1])
    return bool(np.isin(own[:, ::-1] @ [len(ids), 1], keys).sum() <= 3 * expected**2 + 2)


def _differ(end_names: Sequence[str]) -> bool:
    """Whether the names leave it open. `follower` and `followed`, or `gene1` and `gene2`, do not."""
    if len(end_names) < 2 or not all(keys := list(map(names.key, end_names))):
        return False
    related = keys[0][:4] == keys[1][:4] or keys[0] in keys[1] or keys[1] in keys[0] or max(map(len, keys)) < 2
    return not (related or names.named_ends(list(end_names)) or names.paired(list(end_names)))
