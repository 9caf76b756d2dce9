"""The names that people give to columns."""

import re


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
# Neo4j's import and apoc files.
_NEO4J = re.compile(
    r"(?P<source>.*:start_id\b.*|_start|start[._ ]?(?:node|id).*)|(?P<target>.*:end_id\b.*|_end|end[._ ]?(?:node|id).*)"
    r"|(?P<id>[^:]*:id\b.*)|(?P<type>[:_]labels?)"
)
_DIRECTION = re.compile(
    r"(un|non?|não|не|[无無])?[ -]?(?:directed|(?:dirig|orient)(?:ée?|id[oa]|a[td][oa])|dirett[oa]|direcionad[oa]"
    r"|gerichtet|gericht|(?:ориентирован|направлен)н\w+|有?向)|(mutual)"
)


def key(name: str) -> str:
    """The form in which names are compared: `From Node_ID` is `from`, and `:START_ID(Film)` is `source`."""
    if found := _NEO4J.fullmatch(name := name.lower()):
        return str(found.lastgroup)
    name = re.sub(r":(?:int|long|float|double|string|boolean|date|datetime|token)$|[\W_]", "", name)
    return re.sub(r"(?<=...)(?:node|vertex)?(?:id|name)?$|(?<=^to)(?:node)?(?:id)?$", "", name, count=1)


def suits_relation(name: str) -> bool:
    """Whether a column of this name may hold the type of each link."""
    return (called := key(name)) in (*RELATIONS, "r", "p", "label", "kind") or bool(re.search("rel|type$|edge", called))


def find(header: list[str], names: tuple[str, ...]) -> int | None:
    """The column with the earliest of `names`. `source` wins over `source_name`."""
    forms = header, [cell.lower() for cell in header], [key(cell) for cell in header]
    return next((form.index(name) for name in names for form in forms if name in form), None)


def named_ends(header: list[str]) -> list[int]:
    """The columns of source and target, or none."""
    keys = set(map(key, header))
    for ends in _ENDS:
        if keys.issuperset(ends):
            return [column for end in ends if (column := find(header, (end,))) is not None]
    return []


def paired(header: list[str]) -> list[list[int]]:
    """The pairs of columns that are named alike, as `gene1` and `gene2` or `from_city` and `to_city` are."""
    keys, pairs = list(map(key, header[:200])), []
    keys = ["" if re.fullmatch(r"(?:start|end)(?:time|date|year)?", name) else name for name in keys]
    for column, name in enumerate(keys):
        twins = [name.removesuffix(one) + other for one, other in _TWINS if name.endswith(one) and name not in "1x"]
        twins += [other + name.removeprefix(one) for one, other in _TWINS if name.startswith(one)]
        pairs += [[column, keys.index(twin)] for twin in twins if twin in keys][:1]
    return pairs


def names_two_sides(ends: list[str]) -> bool:
    """Whether the names of the two ends are of different kinds of thing, like users and items."""
    return tuple(map(key, ends)) in _TWO_SIDED


def id_spaces(ends: list[str]) -> set[str]:
    """The id spaces of a Neo4j header."""
    return set(re.findall(r"(?i):(?:start|end)_id\((.*?)\)", " ".join(ends)))


def direction(word: str) -> str | None:
    """Directed or undirected, if a word of Gephi's Type column says so in some language."""
    found = _DIRECTION.fullmatch(word.lower())
    return found and ("undirected" if found.lastindex else "directed")


def is_known(row: list[str], role: str) -> bool:
    """Whether a row names the columns that a file of this role needs."""
    return bool(named_ends(row)) if role in ("links", "pairs") else find(row, IDS) is not None


def are_made_up(header: list[str]) -> bool:
    """Whether a tool numbered the columns for want of names, as Polars, Arrow, Spark, R and pandas do."""
    found = list(map(MADE_UP.fullmatch, header))
    numbers = [(own[1], int(own[2]) - place) for place, own in enumerate(found) if own]
    return len(numbers) == len(header) > 1 and len(set(numbers)) == 1 and numbers[0][1] in (0, 1)


def sound_like_names(first: str, second: str) -> bool:
    """Whether two cells read as names of columns, like `person_a` and `person_b`."""
    if (first, second) in (("u", "v"), ("i", "j")):
        return True
    return all(_GENERIC.fullmatch(key(cell)) and len(cell) > 2 for cell in (first, second))
