"""How a stage of reading reports: it yields a `Note` on each guess, returns its result, or raises a `Fault`."""

from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from sdrem.errors import InputError

Result = TypeVar("Result")


class Note(NamedTuple):
    """A guess, the flag that overrides it, and whether it could well have gone another way.

    `settles` is the option and the value that more of the same data should be read with, if a short file may not tell.
    """

    text: str
    override: str = ""
    doubtful: bool = False
    settles: tuple[str, str] | None = None


Noting = Generator[Note, None, Result]


class Fault(InputError):
    """What is wrong with an input that `run` will name."""

    def __init__(self, message: str, line: Any = None) -> None:
        super().__init__(message)
        self.line = line


def run(name: str, stage: Noting[Result]) -> tuple[Result, list[Note]]:
    """A stage's result and its notes as sentences. These, and any error, start with the input's name."""
    notes = []
    try:
        while True:
            text, override, doubtful, settles = next(stage)
            notes.append(
                Note(f"{Path(name).name}: {text}{override and f' (override: {override})'}.", "", doubtful, settles)
            )
    except StopIteration as end:
        return end.value, list(dict.fromkeys(notes))
    except InputError as error:
        line = getattr(error, "line", None)
        raise InputError(f"{name}{f', line {line}' if line else ''}: {error}") from None


def settled(notes: Sequence[Note]) -> dict[str, dict[str, str]]:
    """The options that some notes settle, as a network's `rules` hold them."""
    return {"settled": dict(note.settles for note in notes if note.settles)}


def shown(text: str) -> str:
    """The user's text in a message: quoted, short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[str]) -> str:
    return ", ".join(map(shown, texts[:8])) + (f" and {len(texts) - 8:,} more" if len(texts) > 8 else "")
