"""The slips of the printed algorithm, put back one at a time. Each must be caught."""

import attrs
import numpy as np
import pytest

from sdrem.blocks import paper, shallow
from sdrem.errors import ModelError
from sdrem.graph.model import Model
from sdrem.graph.schedule import Step
from sdrem.nodes import Constant, Evidence, Links, Propagation
from sdrem.testing import check_conditional, check_geweke
from tests.small import FEATURES, five, moderate

pytestmark = pytest.mark.slow

GEWEKE = {"chains": 500, "sweeps": 4, "false_alarm": 1e-4}


class ExposureOfTheSender(Propagation):
    def share(self, tables, exposure, state, rng):
        shares, name = super().share(tables, exposure, state, rng), self.weights.name
        return shares | {name: Evidence(shares[name].counts, exposure[self.support.senders])}


class ExposureThroughTheFeatures(Constant):
    def share(self, tables, exposure, state, rng):
        return {"alpha": Evidence(tables.sum(), FEATURES.sum(axis=1) @ exposure)}


class ExposureOfAllPairs(Links):
    def evidence(self, parent, value, state):
        if parent != "Lambda":
            return super().evidence(parent, value, state)
        sums = state["X"].sum(axis=0)
        return Evidence(value.by_block, np.outer(sums, sums))


class HiddenPairsAsNonLinks(Links):
    """The hidden pairs stay in the exposure but get no counts."""

    def conditional(self, state, evidence):
        unmasked = attrs.evolve(self.network, hidden=self.network.hidden[:0])
        return Links(self.name, unmasked, self.counts, self.compatibility).conditional(state, evidence)


def recast(given, subclass):
    return subclass(*(getattr(given, field.name) for field in attrs.fields(type(given)) if field.init))


def with_term(model, layer, subclass):
    *others, last = model[layer].terms
    return model.replace(attrs.evolve(model[layer], terms=[*others, recast(last, subclass)]))


def with_links(model, subclass):
    return model.replace(recast(model["Z"], subclass))


def assert_geweke_fails(model):
    with pytest.raises(AssertionError, match="does not keep the prior"):
        check_geweke(model, **GEWEKE)


@pytest.mark.parametrize(
    ("name", "slip"),
    [
        ("B_1", lambda model: with_term(model, "pi_2", ExposureOfTheSender)),
        ("alpha", lambda model: with_term(model, "pi_1", ExposureThroughTheFeatures)),
        ("Lambda", lambda model: with_links(model, ExposureOfAllPairs)),
    ],
)
def test_a_wrong_exposure_fails_the_exact_check(name, slip):
    model = moderate(paper(five(), 3, 2))
    check_conditional(model, name)
    with pytest.raises(AssertionError, match=f"between two values of {name},"):
        check_conditional(slip(model), name)


def test_a_wrong_exposure_fails_geweke():
    assert_geweke_fails(with_links(moderate(shallow(five(), 2)), ExposureOfAllPairs))


def test_hidden_pairs_taken_for_non_links_fail_geweke():
    assert_geweke_fails(with_links(moderate(shallow(five(masked=True), 2)), HiddenPairsAsNonLinks))


def drawn_last(model, names):
    late = [Step("draw", name) for name in names]
    return [step for step in model.schedule if step not in late] + late


ORDER_SLIPS = {
    "every pi before B": (["B_1"], "'draw pi_2' would read B_1, which is stale"),
    "B's shapes after B": (["gamma0_B_1", "gamma1_B_1"], "'draw gamma0_B_1' needs B_1 integrated out"),
    "alpha last": (["alpha"], "'draw alpha' needs pi_1 integrated out"),
}


@pytest.mark.parametrize(("late", "message"), ORDER_SLIPS.values(), ids=ORDER_SLIPS)
def test_a_wrong_order_is_refused(late, message):
    model = paper(five(), 3, 2)
    late = [*late, "c_B_1"]  # a rate follows its children
    with pytest.raises(ModelError, match=message):
        Model(model["Z"], order=drawn_last(model, late))


def sensitive_to_order():
    """Vague parents, children that follow them closely and few counts, so that a stale value shows."""
    priors = {"gamma?_B_1": (1, 1), "alpha": (1, 0.3), "c_B_1": 0.2, "M": 1}
    return moderate(paper(five(features=False), 3, 2)).with_priors(priors)


@pytest.mark.parametrize("late", [late for late, _ in ORDER_SLIPS.values()], ids=ORDER_SLIPS)
def test_a_wrong_order_run_by_force_fails_geweke(late):
    model = sensitive_to_order()
    model.schedule.steps = drawn_last(model, late)
    assert_geweke_fails(model)


def test_the_derived_order_passes_the_same_test():
    """A right sampler fails once in 10,000."""
    check_geweke(sensitive_to_order(), **GEWEKE)
