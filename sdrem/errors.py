"""The errors that sdrem raises on purpose, and how their messages quote the user."""

from collections.abc import Sequence
from numbers import Integral


class InputError(ValueError):
    """Data or settings cannot be used. The message names the cause and, where there is one, the cure."""


class ModelError(InputError):
    """A model graph is wired wrongly. The message names the nodes."""


class UnknownNode(InputError):
    """An id is not that of any node in the network."""


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` as an int, or say why the setting called `name` cannot take it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {int(value):,}")
    return int(value)


def shown(text: str) -> str:
    """The user's text in a message: quoted, short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[str]) -> str:
    """The first few of some texts, each as `shown`."""
    first = ", ".join(map(shown, texts[:8]))
    return f"{first} and {len(texts) - 8:,} more" if len(texts) > 8 else first
