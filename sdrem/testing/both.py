"""Both checks in one call."""

from sdrem.graph.model import Model

from .conditionals import check_conditionals
from .geweke import check_geweke


def check_sampler(
    model: Model, *, chains: int = 300, sweeps: int = 10, seed: int = 0, false_alarm: float = 1e-3
) -> dict[str, float]:
    """Run `check_conditionals`, and then `check_geweke`, whose arguments these are and whose z-scores it returns.

    Each sees slips that the other cannot. A right sampler fails with probability at most `false_alarm`.
    Other arguments are as in `check_geweke`.
    """
    check_conditionals(model, seed=seed)
    return check_geweke(model, chains=chains, sweeps=sweeps, seed=seed, false_alarm=false_alarm)
