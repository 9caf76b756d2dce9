"""The power of the two checks: how often each catches a slip that is planted in a right sampler."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import sdrem
from sdrem import Model, blocks
from sdrem.graph.schedule import Step
from sdrem.nodes import Evidence, Gamma, GammaDistribution, Links, Propagation
from sdrem.testing import check_conditionals, check_geweke

from .tables import header, row, run_parts

SEEDS = range(3)
NETWORK = sdrem.Network.from_positions(
    5, [(0, 1), (0, 2), (0, 3), (2, 1)], directed=True, hidden=[(1, 3), (3, 2), (4, 0)]
)


def right() -> Model:
    priors = {"M": (6, 3), "k_Lambda": 1.0, "theta_Lambda": 6.0, "alpha": (2, 3), "gamma?_B_1": (1, 1), "c_B_1": 0.5}
    return blocks.paper(NETWORK, 2, 2).with_priors(priors)


def _recast(given: Any, **methods: Any) -> Any:
    """A copy of a node or a term, of a subclass with these methods."""
    kind = type("Slipped", (type(given),), methods)
    return kind(*(getattr(given, field.name) for field in attrs.fields(type(given)) if field.init))


def _in_node(name: str, **methods: Any) -> Callable[[], Model]:
    return lambda: (model := right()).replace(_recast(model[name], **methods))


def _exposure_times(factor: float) -> Callable[[], Model]:
    def conditional(self: Gamma, state: Any, evidence: Evidence) -> Any:
        return Gamma.conditional(self, state, Evidence(evidence.counts, factor * evidence.exposure))

    return _in_node("M", conditional=conditional)


def _draw_times(factor: float) -> Callable[[], Model]:
    def conditional(self: Gamma, state: Any, evidence: Evidence) -> Any:
        given = Gamma.conditional(self, state, evidence)
        return _recast(given, draw=lambda _, rng: factor * GammaDistribution.draw(given, rng))

    return _in_node("M", conditional=conditional)


def _self_pairs(self: Links, parent: str, value: Any, state: Any) -> Evidence:
    sums = state["X"].sum(axis=0)
    return (
        Evidence(value.by_block, np.outer(sums, sums))
        if parent == "Lambda"
        else Links.evidence(self, parent, value, state)
    )


def _unmasked(self: Links, state: Any, evidence: Evidence) -> Any:
    network = attrs.evolve(NETWORK, hidden=NETWORK.hidden[:0])
    return Links(self.name, network, self.counts, self.compatibility).conditional(state, evidence)


def _exposure_of_the_sender() -> Model:
    def share(self: Propagation, tables: Any, exposure: Any, state: Any, rng: Any) -> dict[str, Evidence]:
        shares = Propagation.share(self, tables, exposure, state, rng)
        return shares | {"B_1": Evidence(shares["B_1"].counts, exposure[self.support.senders])}

    model = right()
    return model.replace(attrs.evolve(model["pi_2"], terms=[_recast(model["pi_2"].terms[0], share=share)]))


def _drawn_last(name: str) -> Callable[[], Model]:
    """The scheduler refuses such an order, so it is forced past it."""

    def build() -> Model:
        model, late = right(), Step("draw", name)
        model.schedule.steps = (*(step for step in model.schedule if step != late), late)
        return model

    return build


SLIPS: dict[str, Callable[[], Model]] = {
    "none": right,
    "M's exposure is doubled": _exposure_times(2),
    "M's exposure is 2% too large": _exposure_times(1.02),
    "Lambda's exposure includes self-pairs": _in_node("Z", evidence=_self_pairs),
    "B's exposure is the sender's": _exposure_of_the_sender,
    "hidden pairs get no counts": _in_node("Z", conditional=_unmasked),
    "M's draw is 10% too large, its density right": _draw_times(1.1),
    "M's draw is 1% too large, its density right": _draw_times(1.01),
    "B is drawn after the layer that it generates, by force": _drawn_last("B_1"),
}


def _catches(check: Callable[..., Any], model: Model, seed: int) -> bool:
    try:
        check(model, seed=seed)
    except AssertionError:
        return True
    return False


def power() -> None:
    header(
        f"Planted slip; times caught in {len(SEEDS)} seeds", "`check_conditionals`", "`check_geweke`", "`check_sampler`"
    )
    for title, build in SLIPS.items():
        caught = np.array([[_catches(c, build(), seed) for c in (check_conditionals, check_geweke)] for seed in SEEDS])
        row(title, *caught.sum(axis=0), caught.any(axis=1).sum())


if __name__ == "__main__":
    run_parts(__doc__, {"power": power})
