"""What a step that changes several nodes at once is."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .protocol import State


class Move:
    """A Markov step on the nodes named in `changes`. Give a subclass a `name`, and write `apply`.

    It must leave the posterior unchanged, which `check_geweke` tests. By default it ends the sweep, when no node is
    integrated out. A move that `integrates` some nodes out stands just before their first step instead, where their
    children's evidence is ready. It must not read their values, other than data, and they are stale until drawn again.

    On a ladder, a move runs only at the full power, unless it says that it `tempers`: that it is also right when the
    model has its tempered nodes in place of the plain ones.
    """

    name: str
    changes: Sequence[str]
    integrates: Sequence[str] = ()
    tempers: bool = False

    def apply(self, model: Any, state: State, rng: np.random.Generator) -> Mapping[str, Any]:
        """New values by name, or none to stay. Do not change the arrays in `state`.

        A move that `integrates` nodes gets a fourth argument: the evidence that has reached each of them, by name."""
        raise NotImplementedError(f"{type(self).__name__} needs a method apply(model, state, rng)")

    @classmethod
    def suited(cls, model: Any) -> Iterable["Move"]:
        """A move of this kind for each part of the model that it suits, if the class is given to `with_moves`."""
        raise NotImplementedError(f"{cls.__name__} needs a method suited(model); or give an instance of it")

    def check(self, model: Any) -> None:
        """Raise a ModelError if the move does not suit this model."""
