"""What a stage of a fit is, and what the driver lends it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeVar

from .machine.archive import Arrays
from .machine.workers import Workers
from .network import Network

Result = TypeVar("Result")
#: Adds a part's arrays to a dictionary, and returns the rest of it for JSON, or None if it cannot be saved just now.
Pack = Callable[[dict[str, Any]], dict[str, Any] | None]


class Memory(NamedTuple):
    """The bytes that a stage adds at its `peak`, those that are `kept` after it, and how to make do with fewer."""

    peak: float
    kept: float = 0.0
    hint: str = "take a part of the network"


class Parts:
    """Where a stage keeps its work, so that a stopped fit can go on. Without a file, nothing is kept."""

    def read(self, name: str, unpack: Callable[[dict[str, Any], Arrays], Result]) -> Result | None:
        """The part of that name, if this run saved it before it was stopped."""
        return None

    def offer(self, name: str, pack: Pack, whole: bool = True) -> None:
        """Have a part saved: now if it is `whole`, and otherwise when that is due or the fit is stopped."""


class Stage(Protocol):
    """One algorithm of a fit, with its settings. It changes nothing that it is given."""

    @property
    def name(self) -> str:
        """What later stages know its result by."""

    def memory(self, network: Network) -> Memory:
        """What it needs if its tasks take turns."""

    def run(self, network: Network, earlier: Mapping[str, Any], workers: Workers, parts: Parts) -> Any:
        """Its result, given those of the earlier stages by name."""
