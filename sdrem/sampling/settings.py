"""How long to sample, and what to keep."""

import attrs

from sdrem.errors import whole_number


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

    @property
    def sweeps(self) -> int:
        return self.warmup + self.draws

    @property
    def most_windows(self) -> int:
        """The most averages that one chain stores for smoothed prediction."""
        return max(1, self.keep // 8)
