"""How long to sample, and what to keep."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError, whole_number
from sdrem.graph.model import Model

from .powers import first_rungs

# By default all chains together store at most this many draws, and at most this many entries of X.
_MOST_DRAWS, _MOST_ENTRIES = 256, 100_000_000
# Ladders predict from their draws alone, without smoothing, so they store more.
_MOST_TEMPERED_DRAWS = 2000
# So does a fit with a goal. Its traces are what it is for, so it keeps its file small.
_ENTRIES_FOR_A_GOAL, _FEWEST_DRAWS = 4_000_000, 40
#: The draws of a ladder before its diagnostics are first looked at.
FIRST_ROUND = 600


@attrs.frozen(kw_only=True)
class Settings:
    """With the model, these fix the result of a fit.

    Attributes:
        warmup, draws: a chain runs `warmup + draws` sweeps, and the first `warmup` are discarded.
        thin: of the `draws` sweeps, only every `thin`-th is recorded.
        keep: the most draws of X and Lambda that one chain stores for prediction.
        trace: nodes whose every recorded value is stored. Scalars are always traced.
        tempering: whether each chain is a ladder, or its number of rungs.
        in_rounds: whether `draws` grows, round by round, until the chains have converged.
        goal: the traces that have to converge for that; by default all.
    """

    chains: int
    warmup: int
    draws: int
    thin: int
    seed: int
    keep: int
    trace: tuple[str, ...]
    tempering: bool | int = False
    in_rounds: bool = False
    goal: tuple[str, ...] = ()

    def __attrs_post_init__(self) -> None:
        limits = {"chains": (1, 10_000), "warmup": (0, None), "draws": (1, None), "thin": (1, self.draws)}
        for name, (least, most) in (limits | {"seed": (0, None), "keep": (1, None)}).items():
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least, most))
        object.__setattr__(self, "tempering", checked_tempering(self.tempering))

    @classmethod
    def of(
        cls, model: Model, keep: int | None = None, trace: Iterable[str] = (), thin: int = 1, **run: Any
    ) -> "Settings":
        """Checked against a model, and with as many draws kept as its size allows.

        With tempering or a goal, `draws` may be None, for as many as it takes.
        """
        tempering = checked_tempering(run.get("tempering", False))
        if (tempering or run.get("goal")) and run["draws"] is None:
            run |= {"draws": max(FIRST_ROUND, whole_number("thin", thin, 1)), "in_rounds": True}
        if keep is None:
            entries = sum(math.prod(links.counts.dims) for links in model.factored)
            entries += sum(math.prod(model[name].dims) for name in asked_about(model))
            most = min(_MOST_TEMPERED_DRAWS if tempering else _MOST_DRAWS, _MOST_ENTRIES // max(entries, 1))
            if run.get("goal"):
                most = min(max(_ENTRIES_FOR_A_GOAL // max(entries, 1), _FEWEST_DRAWS), _MOST_TEMPERED_DRAWS)
            keep = max(2, most // whole_number("chains", run["chains"], 1))
        asked_for = (trace,) if isinstance(trace, str) else tuple(trace)
        always = [name for name in model.traced if name not in asked_for]
        settings = cls(keep=keep, thin=thin, trace=(*asked_for, *always), **run)
        for name in settings.trace:
            if model[name].observed:
                raise InputError(f"{name} carries data and cannot be traced; read it in a callback")
        return settings

    @property
    def sweeps(self) -> int:
        return self.warmup + self.draws

    @property
    def rungs(self) -> int | None:
        """Of each ladder, if they were given."""
        return None if isinstance(self.tempering, bool) else self.tempering

    def records(self, sweep: int) -> bool:
        """Whether the sweep of that number, counted from 1, is recorded."""
        return sweep > self.warmup and (sweep - self.warmup) % self.thin == 0

    def as_dict(self) -> dict[str, Any]:
        """For JSON. What is not in use is left out, so that earlier runs can go on."""
        plain = attrs.asdict(self) | {"trace": list(self.trace)}
        plain["goal"] = list(self.goal) or False
        return {name: value for name, value in plain.items() if value is not False}

    @property
    def most_windows(self) -> int:
        """The most averages that one chain stores for smoothed prediction."""
        return max(1, self.keep // 8)


def run_of_ladders(model: Model) -> dict[str, Any]:
    """The default. Four ladders are the fewest whose R-hat can be trusted, and a longer one takes longer to settle."""
    return {"chains": 4, "warmup": max(400, 16 * first_rungs(model)), "draws": None}


def checked_tempering(tempering: Any) -> bool | int:
    """True, False or a number of rungs."""
    if isinstance(tempering, bool | np.bool_):
        return bool(tempering)
    return whole_number("tempering, unless it is True or False,", tempering, 2, 1000)


def asked_about(model: Model) -> list[str]:
    """The parents of the relations that have their own rate."""
    return [name for links in model.relations if links.rate_function() for name in model.parents(links.name)]
