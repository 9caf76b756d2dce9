"""The errors that sdrem raises on purpose."""

from numbers import Integral


class InputError(ValueError):
    """Data or settings cannot be used. The message names the cause and, where there is one, the cure."""


class ModelError(InputError):
    """A model graph is wired wrongly. The message names the nodes."""


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` as an int, or say why the setting called `name` cannot take it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {int(value):,}")
    return int(value)
