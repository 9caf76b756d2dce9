"""What the user says about a file, in place of our guesses."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from sdrem.errors import InputError, whole_number

from .values import TRUTHS

Options = Mapping[str, Any] | Iterable[str] | None

SEPARATORS = {"tab": "\t", "comma": ",", "semicolon": ";", "bar": "|", "space": " "}
SIDES = {"first": 0, "source": 0, "second": 1, "target": 1}


@attrs.frozen
class Layout:
    """None leaves a matter to be guessed. docs/data.md describes each. `role` is links, pairs, nodes or features."""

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

    def given(self, **facts: Any) -> "Layout":
        return attrs.evolve(self, **facts)

    def flag(self, option: str, value: str = "") -> str:
        """How the command line sets an option for this file."""
        if self.role != "links":
            return f"--{self.role}-option {option}={value or '...'}"
        if option == "header":
            return "--header" if value == "yes" else "--no-header"
        return f"--{option} {value}".strip()


def as_mapping(options: Options) -> dict[str, Any]:
    """Options given as a mapping, or as the command line's `name=value` texts."""
    if isinstance(options, Mapping):
        return dict(options)
    texts = [options] if isinstance(options, str) else options or ()
    pairs = [str(text).partition("=")[::2] for text in texts]
    if repeated := [name for name, value in pairs if dict(pairs)[name] != value]:
        raise InputError(f"the option {repeated[0]} is given twice; give it once, with commas between several values")
    return dict(pairs)


def layout_of(role: str, options: Options) -> Layout:
    """Check the options of a file."""
    options = as_mapping(options)
    names = list(attrs.fields_dict(Layout))[1:]
    if unknown := [name for name in options if name not in names]:
        raise InputError(f"a file has no option {unknown[0]!r}; choose from {', '.join(names)}")
    return Layout(role, **{name: _checked(name, value) for name, value in options.items() if value is not None})


def as_options(layout: Layout) -> dict[str, Any]:
    """The reverse of `layout_of`, as plain data."""
    given = {k: v for k, v in attrs.asdict(layout).items() if k != "role" and v is not None and v not in ((), [])}
    return given | ({"side": ("first", "second")[given["side"]]} if "side" in given else {})


def _checked(name: str, value: Any) -> Any:
    text = str(value)
    match name:
        case "header" | "signed":
            return _chosen(name, text, TRUTHS)
        case "side":
            return _chosen(name, text, SIDES)
        case "decimal":
            return _chosen(name, text, {"point": ".", "comma": ",", ".": ".", ",": ","})
        case "skip":
            return whole_number(name, int(text) if text.isdecimal() else value, 0)
        case "dates":
            return _chosen(name, text, {order: order for order in ("dmy", "mdy", "ymd")})
        case "columns" | "categories" | "text" | "na":
            return tuple(str(part).strip() for part in (value if isinstance(value, list | tuple) else text.split(",")))
        case "comment":
            return "" if text.lower() == "none" else text
        case "separator":
            mark = SEPARATORS.get(text.lower(), text.replace("\\t", "\t"))
            if (
                not 0 < len(mark) < 4
                or not mark.isascii()
                or set(mark) & set('"\r\n\0')
                or (mark[1:] and mark.isalpha())
            ):
                raise InputError(f"separator must be a mark such as ; or ::, or {', '.join(SEPARATORS)}, not {text!r}")
            return mark
        case "format":
            return text.lower()
    return text


def _chosen(name: str, text: str, choices: Mapping[str, Any]) -> Any:
    if text.lower() not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {text!r}")
    return choices[text.lower()]
