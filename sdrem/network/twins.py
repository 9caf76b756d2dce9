"""Names are never merged, but two that look the same are probably a slip."""

import re
import unicodedata
from collections.abc import Hashable, Iterator, Sequence

from sdrem.tables.notes import Note, shown


def twins(names: Sequence[Hashable], what: str) -> Iterator[Note]:
    """A note on the first two that differ only in case, spacing, Unicode form or a last `.0`."""
    text = "\0".join(map(str, names))
    folded = unicodedata.normalize("NFKC", text).casefold().replace(".0\0", "\0").removesuffix(".0")
    folded = re.sub(r"[\s_-]+(?!\d)", "", folded) if what == "features" else re.sub("  +", " ", folded)
    seen: dict[str, Hashable] = {}
    for name, form in zip(names, folded.split("\0") if folded != text else [], strict=False):
        if (twin := seen.setdefault(form, name)) != name:
            yield Note(f"{shown(str(twin))} and {shown(str(name))} are two {what}; if one, spell them alike", "", True)
            return
