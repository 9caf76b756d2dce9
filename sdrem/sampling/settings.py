"""How long to sample, and what to keep."""

import math
from collections.abc import Iterable

import attrs

from sdrem.errors import InputError, whole_number
from sdrem.graph.model import Model

# By default all chains together store at most this many draws, and at most this many entries of X.
_MOST_DRAWS, _MOST_ENTRIES = 256, 100_000_000


@attrs.frozen(kw_only=True)
class Settings:
    """With the model, these fix the result of a fit.

    Attributes:
        warmup, draws: a chain runs `warmup + draws` sweeps, and the first `warmup` are discarded.
        thin: of the `draws` sweeps, only every `thin`-th is recorded.
        keep: the most draws of X and Lambda that one chain stores for prediction.
        trace: nodes whose every recorded value is stored. Scalars are always traced.
    """

    chains: int
    warmup: int
    draws: int
    thin: int
    seed: int
    keep: int
    trace: tuple[str, ...]

    def __attrs_post_init__(self) -> None:
        limits = {"chains": (1, 10_000), "warmup": (0, None), "draws": (1, None), "thin": (1, self.draws)}
        for name, (least, most) in (limits | {"seed": (0, None), "keep": (1, None)}).items():
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least, most))

    @classmethod
    def of(
        cls, model: Model, keep: int | None = None, trace: Iterable[str] = (), thin: int = 1, **run: int
    ) -> "Settings":
        """Checked against a model, and with as many draws kept as its size allows."""
        if keep is None:
            entries = sum(math.prod(links.counts.dims) for links in model.factored)
            entries += sum(math.prod(model[name].dims) for name in asked_about(model))
            most = min(_MOST_DRAWS, _MOST_ENTRIES // max(entries, 1))
            keep = max(2, most // whole_number("chains", run["chains"], 1))
        settings = cls(keep=keep, thin=thin, trace=(trace,) if isinstance(trace, str) else tuple(trace), **run)
        for name in settings.trace:
            if model[name].observed:
                raise InputError(f"{name} carries data and cannot be traced; read it in a callback")
        return settings

    @property
    def sweeps(self) -> int:
        return self.warmup + self.draws

    @property
    def most_windows(self) -> int:
        """The most averages that one chain stores for smoothed prediction."""
        return max(1, self.keep // 8)


def asked_about(model: Model) -> list[str]:
    """The parents of the relations that have their own rate."""
    return [name for links in model.relations if links.rate_function() for name in model.parents(links.name)]
