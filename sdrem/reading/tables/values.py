"""Numbers, truths and missing values as people and their tools write them."""

import re
from collections.abc import Iterable, Sequence

_DIGITS = re.compile(r"[-+\u2212]?(?:(?:\d[\d.,'\u2019\xa0\u202f ]*+|[.,]\d++)(?:e[-+]?\d++)?|nan|inf|infinity)", re.I)
_SPACERS = "'\u2019\xa0\u202f "
_SPELLINGS = {
    point: re.compile(
        rf"[-+\u2212]?(?:(?:[1-9]\d{{0,2}}(?:[{group}{_SPACERS}]\d{{3}})++|\d*+)(?:[{point}]\d*+)?(?:e[-+]?\d++)?"
        r"|nan|inf|infinity)",
        re.I,
    )
    for point, group in (".,", ",.")
}
_PLAIN = {point: str.maketrans(f"{point}\u2212", ".-", group + _SPACERS) for point, group in (".,", ",.")}

TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
FLAGS = TRUTHS | dict.fromkeys(("1", "1.0", "t", "y", "wahr", "vrai"), True)
FLAGS |= dict.fromkeys(("0", "0.0", "f", "n", "falsch", "faux"), False)

NA = "<NA>"
"""What R's bare NA and a frame's null become."""
UNSTORED = "=(no stored value)"
ERROR_CELL = r"#(?:N/[ABD]|NV|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|BEZUG|WERT|VALEUR)!|NAME\?)"
_VOID = re.compile(rf"{NA}|\\N|{ERROR_CELL}")
_MISSING = frozenset(["", "na", "nan", "n/a", "null", "none", "-", "?", "."])


def is_marked(word: str, marks: Sequence[str]) -> bool:
    """Whether this is among the words that the user gave for a missing value. The empty one covers a tool's nulls."""
    if tuple(marks) == ("none",):
        return False
    return word in marks or ("" in marks and is_void(word))


def is_void(word: str) -> bool:
    """Whether a tool wrote this for want of a value, so that it cannot be a name."""
    return bool(_VOID.fullmatch(word))


def is_missing(word: str) -> bool:
    """Whether this stands for a missing value among numbers. Among text, NA and null are names."""
    return word.lower() in _MISSING or is_void(word)


def parse(word: str, point: str) -> float | None:
    """The number that `word` spells if `point` is the decimal mark. The other mark may group thousands."""
    if _DIGITS.fullmatch(word) and _SPELLINGS[point].fullmatch(word):
        return float(word.translate(_PLAIN[point]))
    return None


def number_or_truth(word: str, point: str) -> float | None:
    """As `parse`, but true and false are 1 and 0."""
    return TRUTHS.get(word.lower(), parse(word, point))


def amount(word: str) -> float:
    """The number that `word` spells with either decimal mark, or else 0."""
    return parse(word, ".") or parse(word, ",") or 0.0


def is_number(word: str) -> bool:
    return parse(word, ".") is not None or parse(word, ",") is not None


def evident_point(words: Iterable[str]) -> str | None:
    """The decimal mark, going by the first word that is a number with only one of the two."""
    for word in words:
        if "," in word or "." in word:
            fitting = [point for point in ".," if parse(word, point) is not None]
            if len(fitting) == 1:
                return fitting[0]
    return None
