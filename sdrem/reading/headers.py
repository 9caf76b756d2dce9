"""The names that people give to columns."""

import re

from sdrem.network.columns import END_NAMES, WEIGHT_NAMES

_TWO_SIDED = (("user", "item"), ("user", "movie"), ("user", "artist"))
_ENDS = (
    *(tuple(name.replace("_", "") for name in ends) for ends in END_NAMES),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("origin", "destination"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("citing", "cited"),
    ("follower", "followee"),
    ("follower", "followed"),
    ("ego", "alter"),
    *_TWO_SIDED,
    ("nodea", "nodeb"),
    ("vertex1", "vertex2"),
    ("von", "nach"),
    ("quelle", "ziel"),
    ("source", "cible"),
    ("origen", "destino"),
    ("origem", "destino"),
)
WEIGHTS = (*WEIGHT_NAMES, "weights", "counts", "value", "strength", "sign", "rating", "plays", "frequency")
TIMES = ("time", "timestamp", "date", "year", "ts", "t")
ROW_NUMBERS = ("", "id", "index", "idx", "row", "unnamed0", "no", "number", "edge", "link", "record")
IDS = ("node", "id", "vertex", "name")
FEATURES = ("feature", "attribute", "word", "term", "tag")
VALUES = ("value", *WEIGHT_NAMES)

_MEMBERS = "node|vertex|id|name|user|person|actor|author|character|protein|gene|item|paper|page|source|target|col|v"
_GENERIC = re.compile(f"(?:{_MEMBERS})(?:[12ab]|one|two)?|parent|child|head|tail|start|end|first|second|from|to")


def key(name: str) -> str:
    """The form in which names are compared: `From Node_ID` is `from`."""
    name = re.sub(r"[\W_]+", "", name.lower())
    return re.sub(r"(?<=...)(?:node|vertex)?(?:id|name)?$|(?<=^to)(?:node)?(?:id)?$", "", name, count=1)


def find(header: list[str], names: tuple[str, ...]) -> int | None:
    """The column with the earliest of `names`. `source` wins over `source_name`."""
    forms = [cell.lower() for cell in header], [key(cell) for cell in header]
    return next((form.index(name) for name in names for form in forms if name in form), None)


def named_ends(header: list[str]) -> list[int]:
    """The columns of source and target, or none."""
    keys = set(map(key, header))
    for ends in _ENDS:
        if keys.issuperset(ends):
            return [column for end in ends if (column := find(header, (end,))) is not None]
    return []


def paired_ends(header: list[str]) -> list[int]:
    """The only two columns that are named alike but for a last 1 and 2, or a and b; or none."""
    keys = list(map(key, header))
    twins = [(name, name[:-1] + {"1": "2", "a": "b"}[name[-1]]) for name in keys if name.endswith(("1", "a"))]
    found = [[keys.index(first), keys.index(second)] for first, second in twins if second in keys]
    return found[0] if len(found) == 1 else []


def names_two_sides(ends: list[str]) -> bool:
    """Whether the names of the two ends are of different kinds of thing, like users and items."""
    return tuple(map(key, ends)) in _TWO_SIDED


def is_known(row: list[str], role: str) -> bool:
    """Whether a row names the columns that a file of this role needs."""
    return bool(named_ends(row)) if role in ("links", "pairs") else find(row, IDS) is not None


def sound_like_names(first: str, second: str) -> bool:
    """Whether two cells read as names of columns, like `person_a` and `person_b`."""
    if (first, second) in (("u", "v"), ("i", "j")):
        return True
    return all(_GENERIC.fullmatch(key(cell)) and len(cell) > 2 for cell in (first, second))
