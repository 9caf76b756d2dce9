"""How a step of reading reports: it adds to `Notes` for each guess, and raises a `Fault` for bad input."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sdrem.errors import InputError, UnknownNode


class Fault(InputError):
    """What is wrong with an input, which `Notes.about` will name."""

    def __init__(self, message: str, line: Any = None) -> None:
        super().__init__(message)
        self.line = line


class NoRows(Fault):
    """An input is empty, or has only a header."""


class Notes:
    """A sentence on each guess that was made in reading.

    Attributes:
        doubts: the sentences whose guess could well have gone another way.
        settled: the options that more of the same data should be read with, since a short file may not tell.
    """

    def __init__(self) -> None:
        self.sentences: list[str] = []
        self.doubts: list[str] = []
        self.settled: dict[str, str] = {}
        self._prefix = ""

    def add(self, text: str, override: str = "", *, doubtful: bool = False) -> None:
        """`override` is the flag that would change the guess."""
        ending = f" (override: {override})." if override else "."
        sentence = self._prefix + text + ending
        if sentence in self.sentences:
            return
        self.sentences.append(sentence)
        if doubtful:
            self.doubts.append(sentence)

    def doubt(self, text: str, override: str = "") -> None:
        self.add(text, override, doubtful=True)

    def log_doubts(self) -> None:
        for sentence in self.doubts:
            logging.getLogger("sdrem").warning("%s", sentence)

    @contextmanager
    def about(self, name: str, *, in_notes: bool = True) -> Iterator[None]:
        """Meanwhile any error starts with the name of this input and its line, and so by default do the notes."""
        self._prefix = f"{Path(name).name}: " if name and in_notes else ""
        try:
            yield
        except InputError as error:
            if not name:
                raise
            line = getattr(error, "line", None)
            kind = type(error) if isinstance(error, NoRows | UnknownNode) else InputError
            raise kind(f"{name}, line {line}: {error}" if line else f"{name}: {error}") from None
        finally:
            self._prefix = ""
