"""The names that people give to columns."""

import re
from collections.abc import Sequence


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_TWO_SIDED = (("user", "item"), ("user", "movie"), ("user", "artist"))
_END_WORDS = """source:target from:to src:dst node1:node2 id1:id2 source:destination source:dest src:dest src:tgt
src:trg origin:destination sender:receiver sender:recipient citing:cited follower:followee follower:followed ego:alter
user:item user:movie user:artist nodea:nodeb vertex1:vertex2 von:nach quelle:ziel source:cible origen:destino
origem:destino fuente:destino origine:destinazione bron:doel источник:цель 源:目标 head:tail subject:object
origin:dest caller:callee"""
_ENDS = [pair.split(":") for pair in _END_WORDS.split()]
_TWINS = [pair.split(":") for pair in _words("1:2 a:b x:y left:right source:target from:to src:dst start:end")]

# A weight of 0 is no link. A rating or a score of 0 is a link like any other.
WEIGHTS = _words("weight count weights counts value strength sign plays frequency freq poids gewicht peso вес 权重")
SCORES = _words("rating combinedscore score similarity correlation corr cor confidence w")
LABELS = _words("label islink isedge haslink hasedge linked link edge exists connected interacts interaction truth")
OUTCOMES = _words("y class outcome target positive groundtruth")
NEGATIONS = _words("negated isnegated negation not qualifier")
RELATIONS = _words("type typ tipo тип 类型 relation relationship rel predicate interaction reltype edgetype")
TIMES = _words("time timestamp date datetime year ts t when createdat unixtime unixts")
ROW_NUMBERS = ("", *_words("id index idx row unnamed0 no number edge link record key"))
IDS = _words("node id vertex name")
NAMES = _words("name label title display full symbol")
TYPES = _words("type nodetype kind category class label")
FEATURES = _words("feature attribute word term tag")
VALUES = _words("value weight count")

MEMBERS = "node|vertex|name|user|person|actor|author|character|protein|gene|item|paper|page|drug|entity|station|account"
_GENERIC = re.compile(
    f"(?:{MEMBERS}|id|source|target|col|v)(?:[12ab]|one|two)?|parent|child|head|tail|start|end|first|second|from|to"
)
MADE_UP = re.compile(r"(?i)(column[_ ]?|col_?|field_?|unnamed: |_c?|\.\.\.|[fvxc]|)(\d{1,4})")
_NUMBERED = re.compile(r"(\D+)(\d{1,4})")
# Neo4j's import and apoc files.
_NEO4J = re.compile(
    r"(?P<source>.*:start_id\b.*|_start|start[._ ]?(?:node|id).*)|(?P<target>.*:end_id\b.*|_end|end[._ ]?(?:node|id).*)"
    r"|(?P<id>[^:]*:id\b.*)|(?P<type>[:_]labels?)"
)
_DIRECTION = re.compile(
    r"(un|non?|não|не|[无無])?[ -]?(?:directed|(?:dirig|orient)(?:ée?|id[oa]|a[td][oa])|dirett[oa]|direcionad[oa]"
    r"|gerichtet|gericht|(?:ориентирован|направлен)н\w+|有?向)|(mutual)"
)
_PARTIES = re.compile(
    f"(?:{MEMBERS}|customer|client|buyer|reviewer|member|student|employee|patient|visitor|viewer|reader|listener|player"
    "|product|movie|film|book|song|track|artist|game|course|business|article|disease|species|plant)s?"
)
_ID_NAME = re.compile(r"(?:^|[\W_])(?i:id)$|[a-z](?:ID|Id)$|^(?i:asin|sku|isbn)$")


def key(name: str) -> str:
    """The form in which names are compared: `From Node_ID` is `from`, and `:START_ID(Film)` is `source`."""
    name = name.lower()
    if match := _NEO4J.fullmatch(name):
        return str(match.lastgroup)
    name = re.sub(r":(?:int|long|float|double|string|boolean|date|datetime|token)$|[\W_]", "", name)
    return re.sub(r"(?<=...)(?:node|vertex)?(?:id|name)?$|(?<=^to)(?:node)?(?:id)?$", "", name, count=1)


def suits_relation(name: str) -> bool:
    """Whether a column of this name may hold the type of each link."""
    return key(name) in (*RELATIONS, "r", "p", "label", "kind") or bool(re.search("rel|type$|edge", key(name)))


def names_ids(name: str) -> bool:
    """Whether a column says that it holds ids, as `reviewerID` does."""
    return bool(_ID_NAME.search(name))


def names_a_party(name: str) -> bool:
    """Whether a column is called after a usual kind of node, such as customers or films."""
    return bool(_PARTIES.fullmatch(key(name)))


def find(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The column with the earliest of `names`. `source` wins over `source_name`."""
    forms = header, [cell.lower() for cell in header], [key(cell) for cell in header]
    return next((form.index(name) for name in names for form in forms if name in form), None)


def named_ends(header: Sequence[str]) -> list[int]:
    """The columns of source and target, or none."""
    keys = set(map(key, header))
    for ends in _ENDS:
        if keys.issuperset(ends):
            columns = [find(header, [end]) for end in ends]
            return [column for column in columns if column is not None]
    return []


def paired(header: Sequence[str]) -> list[list[int]]:
    """The pairs of columns that are named alike, as `gene1` and `gene2` or `from_city` and `to_city` are."""
    keys = list(map(key, header[:200]))
    keys = ["" if re.fullmatch(r"(?:start|end)(?:time|date|year)?", name) else name for name in keys]
    pairs = []
    for column, name in enumerate(keys):
        twins = [twin for twin in _twins_of(name) if twin in keys]
        if twins:
            pairs.append([column, keys.index(twins[0])])
    return pairs


def _twins_of(name: str) -> list[str]:
    """What the second of two such columns may be called, if this is the first."""
    by_suffix = [name.removesuffix(first) + second for first, second in _TWINS if name.endswith(first)]
    by_prefix = [second + name.removeprefix(first) for first, second in _TWINS if name.startswith(first)]
    return by_prefix if name in ("", "1", "x", "1x") else by_suffix + by_prefix


def types_of_ends(header: Sequence[str]) -> list[int]:
    """The two columns that give the type of each end, as `source_type` and `target_type` do; or none."""
    matches = [re.fullmatch("(.+?)(?:type|kind|category|class)|(?:type|kind)(.+)", key(name)) for name in header[:200]]
    owners = [match[match.lastindex or 0] if match else "" for match in matches]
    return named_ends(owners) or next(iter(paired(owners)), []) or _lettered(owners)


def _lettered(owners: list[str]) -> list[int]:
    for ends in ("12", "xy", "uv", "ht", "so"):
        if set(ends) <= set(owners):
            return [owners.index(end) for end in ends]
    return []


def names_two_sides(ends: Sequence[str]) -> bool:
    """Whether the names of the two ends are of different kinds of thing, like users and items."""
    return tuple(map(key, ends)) in _TWO_SIDED


def id_spaces(ends: Sequence[str]) -> set[str]:
    """The id spaces of a Neo4j header."""
    return set(re.findall(r"(?i):(?:start|end)_id\((.*?)\)", " ".join(ends)))


def direction(word: str) -> str | None:
    """Directed or undirected, if a word of Gephi's Type column says so in some language."""
    match = _DIRECTION.fullmatch(word.lower())
    if match is None:
        return None
    return "undirected" if match.lastindex else "directed"


def is_known(row: Sequence[str], role: str) -> bool:
    """Whether a row names the columns that a file of this role needs."""
    return bool(named_ends(row)) if role in ("links", "pairs") else find(row, IDS) is not None


def are_made_up(header: Sequence[str]) -> bool:
    """Whether a tool numbered the columns for want of names, as Polars, Arrow, Spark, R and pandas do."""
    return are_numbered(header, MADE_UP)


def are_numbered(titles: Sequence[str], pattern: re.Pattern[str] = _NUMBERED) -> bool:
    """Whether two or more titles share a stem and count from 0 or 1, as `friend1` and `friend2` do."""
    stems_and_starts = set()
    for place, title in enumerate(titles):
        match = pattern.fullmatch(title)
        if match is None:
            return False
        stems_and_starts.add((match[1], int(match[2]) - place))
    return len(titles) > 1 and len(stems_and_starts) == 1 and stems_and_starts.pop()[1] in (0, 1)


def sound_like_names(first: str, second: str) -> bool:
    """Whether two cells read as names of columns, like `person_a` and `person_b`."""
    if (first, second) in (("u", "v"), ("i", "j")):
        return True
    return all(_GENERIC.fullmatch(key(cell)) and len(cell) > 2 for cell in (first, second))
