"""What a step that changes several nodes at once is."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .protocol import State


class Move:
    """A Markov step on the nodes named in `changes`. Give a subclass a `name`, and write `apply`.

    It runs when no node is integrated out, and must leave the posterior unchanged, which `check_geweke` tests.
    """

    name: str
    changes: Sequence[str]

    def apply(self, model: Any, state: State, rng: np.random.Generator) -> Mapping[str, Any]:
        """New values by name, or none to stay. Do not change the arrays in `state`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method apply(model, state, rng)")

    def check(self, model: Any) -> None:
        """Raise a ModelError if the move does not suit this model."""
