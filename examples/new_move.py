"""Add moves over several nodes to a sweep: one that is built in, and a Metropolis-Hastings step of your own."""

import numpy as np

import sdrem
from sdrem import blocks
from sdrem.nodes import JointCounts, Move, State
from sdrem.testing import check_geweke


class Rescale(Move):
    """Multiplies Lambda by s and divides its rate by s. Gibbs steps move along that ridge only slowly."""

    name, changes = "rescale", ("Lambda", "theta_Lambda")

    def apply(self, model, state, rng):
        step = rng.normal(0, 0.3)
        new = {"Lambda": state["Lambda"] * np.exp(step), "theta_Lambda": state["theta_Lambda"] / np.exp(step)}
        log_jacobian = step * (state["Lambda"].size - 1)
        gain = model.log_joint(State({**state, **new})) - model.log_joint(state) + log_jacobian
        return new if np.log(rng.random()) < gain else {}


network = sdrem.Network.from_edges([(0, 1), (1, 2), (2, 3)])
model = blocks.shallow(network, 2).with_priors({"M": (4, 2), "k_Lambda": 2, "theta_Lambda": (20, 1)})
model = model.with_moves(JointCounts("pi_1"), Rescale())
print(model.schedule)
check_geweke(model)
print("the moves keep the posterior")
