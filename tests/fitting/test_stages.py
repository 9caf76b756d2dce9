"""Fits with a stage left out, swapped or started elsewhere."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import sdrem
from sdrem import blocks
from sdrem.evaluation import split
from tests.planted import planted

pytestmark = pytest.mark.slow

NETWORK, GROUPS = planted()
RUN = {"chains": 2, "warmup": 10, "draws": 10}


@pytest.fixture(scope="module")
def alone():
    return sdrem.fit(NETWORK, sampling=False)


def test_the_ranker_alone_lists_explains_checks_itself_and_grows(alone, tmp_path):
    alone.save(tmp_path / "fit")
    top = sdrem.load(tmp_path / "fit").top_links(20, explain=True)
    assert top.equals(alone.top_links(20, explain=True)) and top.lower.isna().all() and "from_paths" in top
    assert all(int(a[1:]) // 20 == int(b[1:]) // 20 for a, b in zip(top.source, top.target, strict=True))
    assert alone.ranking_quality().predictable and "no intervals" in alone.advice()[0].text
    links = [("z", "v1"), ("z", "v2"), ("z", "v3")]
    for grown in (alone.update(links), alone.with_nodes(["z"], links=links)):
        assert int(grown.top_links(1, "z").target[0][1:]) < 20
    assert sdrem.evaluate(NETWORK, sampling=False)["auc"] > 0.75


@pytest.mark.parametrize(
    ("ask", "name"),
    [
        (lambda fit: fit.communities(), "communities"),
        (lambda fit: fit.with_communities(3), "communities"),
        (lambda fit: fit.top_links(level=0.5), "intervals"),
        (lambda fit: fit.top_links(method="exact"), "community model"),
        (lambda fit: fit.compatibility(), "compatibility"),
        (lambda fit: fit.influences(), "influences"),
        (lambda fit: fit.diagnostics(), "diagnostics"),
        (lambda fit: fit.predictive_checks(), "predictive checks"),
        (lambda fit: fit.mean("M"), "variables"),
    ],
)
def test_the_ranker_alone_refuses_the_rest_by_name(alone, ask, name):
    with pytest.raises(sdrem.InputError, match=f"{name}.*without sampling"):
        ask(alone)


@pytest.mark.parametrize("idle", [{"chains": 2}, {"model": "paper"}, {"communities": 3}, {"thin": 2}, {"init": {}}])
def test_the_samplers_arguments_are_refused_without_it(idle):
    with pytest.raises(sdrem.InputError, match=f"{next(iter(idle))} is for the sampler"):
        sdrem.fit(NETWORK, sampling=False, **idle)


@pytest.mark.parametrize("flag", ["", "--grouping"])
def test_the_commands_work_without_sampling(run, flag, caplog):
    assert run(f"fit edges.csv --no-sampling {flag} --out fit").status == 0
    assert run(f"fit edges.csv --no-sampling {flag} --out fit --resume").status == 0 and "finished" in caplog.text
    assert "sampling was off and is now on" in run("fit edges.csv --out fit --resume").err
    listed = run("predict fit --top 2 --explain --missing 0.1")
    assert listed.out.splitlines()[1].split(",")[3:5] == ["", ""] and "intervals" in listed.err
    assert ("Found 3 communities" if flag else "no communities") in run("communities fit").err
    assert run("report fit").status == run("diagnose fit").status == 0
    assert "nan" not in Path("report.html").read_text().replace("data:image", "\0").split("\0")[0]


class Given(sdrem.Grouper):
    def __init__(self, function):
        self.function = function

    def partition(self, network, memberships, rng):
        return self.function(network.ids)


@pytest.mark.parametrize("sets", [False, True])
def test_a_users_method_gives_the_groups(sets):
    halves = [set(NETWORK.ids[:35]), set(NETWORK.ids[35:])]
    posterior = sdrem.fit(
        NETWORK, grouping=Given(lambda ids: halves if sets else [id in halves[0] for id in ids]), **RUN
    )
    assert posterior.communities() == halves and len(posterior.communities(count=5)) == 5
    with pytest.raises(sdrem.InputError, match="each of the 60 nodes one label"):
        sdrem.fit(NETWORK, grouping=Given(lambda ids: [halves[0]] * 2 if sets else [0, 1]), **RUN)


def test_a_users_score_gives_several_columns_and_its_own_candidates():
    size, asked = 2000, []
    ring = sdrem.Network.from_edges(
        [(i, (i + 1) % size) for i in range(size)] + [(i, i + 7) for i in range(0, 1990, 2)]
    )

    class Gap(sdrem.PairScore):
        name = "gap"

        def prepare(self, network):
            return {"size": lambda p: asked.append(len(p)) or np.ptp(p, axis=1), "parity": lambda p: p[:, 0] % 2}

        def proposer(self, network):
            return lambda sources: sparse.diags_array(
                np.ones(18), offsets=np.r_[-9:0, 1:10], shape=(size, size)
            ).tocsr()[sources]

    posterior = sdrem.fit(ring, sampling=False, ranking=[], scores=Gap())
    asked.clear()
    top = posterior.top_links(3, each=True, explain=True)
    assert (abs(top.source - top.target) < 10).all() and "from_gap" in top and sum(asked) < 40 * size


def first_states(*given, **settings):
    """Each chain's state after one sweep."""
    states = {}
    sdrem.fit(
        *given, warmup=0, draws=1, callback=lambda step: states.update({step.chain: dict(step.state)}), **settings
    )
    return [states[chain] for chain in sorted(states)]


def test_chains_start_from_given_values():
    model = blocks.shallow(NETWORK, 3)
    truth = [{"pi_1": np.eye(3)[np.roll(GROUPS, 20 * n)] * 0.997 + 0.001, "M": 30.0} for n in range(3)]
    for start, state in zip(truth, first_states(model, init=truth), strict=True):
        assert np.array_equal(state["X"].argmax(axis=1), start["pi_1"].argmax(axis=1))
    assert np.array_equal(first_states(model, init=state, chains=1)[0]["X"].argmax(axis=1), state["X"].argmax(axis=1))
    for init, message in [({"Y": 1}, "no node 'Y'"), ({"M": -1}, "positive"), ({"Z": 1}, "data"), (truth, "list of 2")]:
        with pytest.raises(sdrem.InputError, match=message):
            sdrem.fit(model, init=init, chains=2)


def test_chains_start_where_an_earlier_fits_ended_whatever_the_order_of_the_nodes():
    earlier = sdrem.fit(NETWORK, "shallow", communities=3, chains=2, warmup=300, draws=20)
    turned = sdrem.Network.from_edges(NETWORK.vertices.labels(NETWORK.links), nodes=NETWORK.ids[::-1])
    old = earlier.memberships().idxmax(axis=1)
    new = sdrem.fit(turned, "shallow", init=earlier, warmup=0, draws=2).memberships().idxmax(axis=1)
    assert (new[old.index] == old).mean() > 0.9
    with pytest.raises(sdrem.InputError, match="has 3 communities, and this model has 4"):
        sdrem.fit(NETWORK, "shallow", communities=4, init=earlier)


def test_an_earlier_fit_never_reaches_the_pilots_or_an_evaluation(caplog):
    earlier, train = sdrem.fit(NETWORK, **RUN), split(NETWORK).train
    cold, warm = (sdrem.fit(train, init=init, **RUN) for init in (None, earlier))
    assert cold.ranking_quality() == warm.ranking_quality() and not cold.top_links(3).equals(warm.top_links(3))
    assert "links that this network lacks" in caplog.text
    with pytest.raises(sdrem.InputError, match="may have seen the test links"):
        sdrem.evaluate(NETWORK, init=earlier)


def test_new_nodes_are_placed_with_the_strength_of_the_model():
    def build(network, strength):
        first = blocks.layer("pi_1", blocks.constant(network, 3))
        second = blocks.layer("pi_2", blocks.propagate(first, network, name="B", strength=strength))
        return sdrem.Model(blocks.links(blocks.counts(second, 5.0), network))

    assert [sdrem.fit(build(NETWORK, own), **RUN).settings["strength"] for own in (3, 50)] == pytest.approx([3, 50])
