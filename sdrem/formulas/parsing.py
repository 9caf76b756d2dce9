"""The grammar of a formula. It is only ever parsed, and never run as code.

    formula = term ("+" term)* | "1"
    term    = name | function "(" name ["," name] ")"

A name is a column's, or after the comma a category's. One that holds + ( ) or a comma goes between backticks.
"""

import re
from typing import NamedTuple

from sdrem.errors import InputError, shown

OF_NODES = ("same", "gap", "sender", "receiver")
#: A column of pairs that stands alone has the function "".
OF_PAIRS = ("", "both", "offset")
_WITH_REFERENCE = ("sender", "receiver", "both")

_NAME = r"\s*+(?:`[^`]++`|[^`+(),]++)\s*+"
_TERM = re.compile(rf"({_NAME})(?:\(({_NAME})(?:,({_NAME}))?\)\s*+)?(\+|\Z)")
_GRAMMAR = "add up same(column), gap(column), sender(column), receiver(column) and the names of columns of pairs"


class Term(NamedTuple):
    """`reference` is the category that the others are set against, if the formula gives one."""

    function: str
    column: str
    reference: str | None = None

    def __str__(self) -> str:
        return f"{self.function}({self.column})" if self.function else self.column


def parse(formula: str) -> list[Term]:
    """The terms in their order. "1" has none."""
    if not isinstance(formula, str) or not formula.strip():
        raise InputError(
            f"the formula must be text, such as 'same(office) + gap(age)', or '1' for no term; not {formula!r}"
        )
    if "~" in re.sub("`[^`]*`", "", formula):
        raise InputError("the links are the outcome, so the formula has no ~; give only what would follow it")
    terms: list[Term] = []
    place, has_more = 0, formula.strip() != "1"
    while has_more:
        found = _TERM.match(formula, place)
        if found is None or not found[1].strip():
            rest = formula[place:].strip()
            raise InputError(
                f"cannot read the formula {f'from {shown(rest)} on' if rest else 'after its last +'}; {_GRAMMAR}"
            )
        term = _term(*(name and name.strip().strip("`") for name in found.groups()[:3]))
        if str(term) in map(str, terms):
            raise InputError(f"the formula has {shown(str(term))} twice; give it once")
        terms.append(term)
        place, has_more = found.end(), bool(found[4])
    return terms


def _term(first: str, column: str | None, reference: str | None) -> Term:
    if column is None:
        return Term("", first)
    if first not in (*OF_NODES, *OF_PAIRS):
        raise InputError(
            f"a formula has no function {shown(first)}; {_GRAMMAR}. For a logarithm or a product, add a column"
        )
    if reference is not None and first not in _WITH_REFERENCE:
        raise InputError(f"{first}({column}) takes no reference category; leave out {shown(reference)}")
    return Term(first, column, reference)
