"""What the user says about a file, in place of our guesses."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import attrs

from sdrem.errors import InputError, whole_number

from .tables.values import TRUTHS

Options = Mapping[str, Any] | Iterable[str] | None

SEPARATORS = {"tab": "\t", "comma": ",", "semicolon": ";", "bar": "|", "space": " "}
SIDES = {"first": 0, "source": 0, "second": 1, "target": 1}


@attrs.frozen
class Layout:
    """None leaves a matter to be guessed. docs/data.md describes each. `role` is links, pairs, nodes or features.

    `dated` is no option. It says whether earlier rows had dates for times, and so whether 20240131 is one.
    """

    role: str = "links"
    format: str | None = None
    header: bool | None = None
    separator: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    comment: str | None = None
    skip: int | None = None
    sheet: str | None = None
    columns: tuple[str, ...] = ()
    categories: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    side: int | None = None
    na: tuple[str, ...] | None = None
    time: str | None = None
    dates: str | None = None
    name: str | None = None
    type: str | None = None
    relation: str | None = None
    signed: bool | None = None
    members: str | None = None
    within: str | None = None
    end_types: tuple[str, ...] = ()
    all_rows: bool | None = None
    dated: bool | None = None

    def changed(self, **options: Any) -> "Layout":
        return attrs.evolve(self, **options)

    def flag(self, option: str, value: str = "") -> str:
        """How the command line sets an option for this file."""
        if self.role != "links":
            return f"--{self.role}-option {option}={value or '...'}"
        if option == "header":
            return "--header" if value == "yes" else "--no-header"
        return f"--{option.replace('_', '-')} {value}".strip()


OPTIONS = [name for name in attrs.fields_dict(Layout) if name not in ("role", "dated")]
#: These say how one file is laid out, and so do not hold for a frame.
FILE_OPTIONS = ("format", "header", "separator", "encoding", "decimal", "comment", "skip", "sheet")


def as_mapping(options: Options) -> dict[str, Any]:
    """Options given as a mapping, or as the command line's `name=value` texts."""
    if isinstance(options, Mapping):
        return dict(options)
    mapping: dict[str, Any] = {}
    for text in [options] if isinstance(options, str) else options or ():
        name, _, value = str(text).partition("=")
        if mapping.setdefault(name, value) != value:
            raise InputError(f"the option {name} is given twice; give it once, with commas between several values")
    return mapping


def layout_of(role: str, options: Options) -> Layout:
    """Check the options of a file."""
    checked: dict[str, Any] = {}
    for name, value in as_mapping(options).items():
        if name not in OPTIONS:
            raise InputError(f"a file has no option {name!r}; choose from {', '.join(OPTIONS)}")
        if value is not None:
            checked[name] = _CHECKS[name](name, value) if name in _CHECKS else str(value)
    return Layout(role, **checked)


def checked_options(role: str, options: Options) -> dict[str, Any]:
    """The options that are given, in the plain form that a schema keeps."""
    layout = layout_of(role, options)
    plain = {}
    for name in OPTIONS:
        value = getattr(layout, name)
        if value is not None and value != ():
            plain[name] = list(value) if isinstance(value, tuple) else value
    if layout.side is not None:
        plain["side"] = ("first", "second")[layout.side]
    return plain


def _chosen(choices: Mapping[str, Any], name: str, value: Any) -> Any:
    text = str(value)
    if text.lower() not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {text!r}")
    return choices[text.lower()]


def _several(name: str, value: Any) -> tuple[str, ...]:
    parts = value if isinstance(value, list | tuple) else str(value).split(",")
    return tuple(str(part).strip() for part in parts)


def _lines(name: str, value: Any) -> int:
    return whole_number(name, int(str(value)) if str(value).isdecimal() else value, 0)


def _separator(name: str, value: Any) -> str:
    text = str(value)
    mark = SEPARATORS.get(text.lower(), text.replace("\\t", "\t"))
    is_word = len(mark) > 1 and mark.isalpha()
    if not 0 < len(mark) < 4 or not mark.isascii() or set(mark) & set('"\r\n\0') or is_word:
        raise InputError(f"separator must be a mark such as ; or ::, or {', '.join(SEPARATORS)}, not {text!r}")
    return mark


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "format": lambda _, value: str(value).lower(),
    "separator": _separator,
    "comment": lambda _, value: "" if str(value).lower() == "none" else str(value),
    "skip": _lines,
    "side": partial(_chosen, SIDES),
    "decimal": partial(_chosen, {"point": ".", "comma": ",", ".": ".", ",": ","}),
    "dates": partial(_chosen, {order: order for order in ("dmy", "mdy", "ymd", "none")}),
    **dict.fromkeys(("header", "signed", "all_rows"), partial(_chosen, TRUTHS)),
    **dict.fromkeys(("columns", "categories", "text", "na", "end_types"), _several),
}
