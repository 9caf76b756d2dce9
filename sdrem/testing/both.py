"""The checks of a sampler in one call."""

from sdrem.errors import InputError
from sdrem.graph.model import Model

from .conditionals import check_conditionals
from .geweke import check_geweke
from .likelihoods import check_likelihoods


def check_sampler(
    model: Model, *, chains: int = 300, sweeps: int = 10, seed: int = 0, false_alarm: float = 1e-3
) -> dict[str, float]:
    """Run `check_conditionals`, and then `check_geweke`, whose arguments these are and whose z-scores it returns.

    Each sees slips that the other cannot. It also checks that each likelihood of links simulates what it predicts.
    A right sampler fails with probability at most `false_alarm`.
    Other arguments are as in `check_geweke`.
    """
    check_conditionals(model, seed=seed)
    if not 0 < false_alarm < 1:
        raise InputError(f"false_alarm must be between 0 and 1, not {false_alarm}")
    check_likelihoods(model, 300, seed, 0.01 * false_alarm)
    return check_geweke(model, chains=chains, sweeps=sweeps, seed=seed, false_alarm=0.99 * false_alarm)
