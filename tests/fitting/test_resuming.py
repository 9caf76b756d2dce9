import attrs
import numpy as np
import pytest

import sdrem
from sdrem import blocks
from sdrem.nodes import Gamma
from tests.planted import planted
from tests.same import assert_same_fit

pytestmark = pytest.mark.slow

BARE = planted()[0]
FEATURES = np.random.default_rng(0).random((60, 5)) < 0.4
NETWORK = sdrem.Network.from_positions(BARE.vertices, BARE.links, directed=False, features=FEATURES, hidden=[(0, 59)])
RUN = {"chains": 2, "warmup": 6, "draws": 120, "keep": 16, "trace": ["X"]}


def interrupted(out, at, **settings):
    def stop(step):
        if (step.chain, step.sweep) == at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sdrem.fit(NETWORK, **RUN | settings, out=out, callback=stop, jobs=1)


def counted(out, **settings):
    """A resumed fit, and the sweeps that it ran."""
    steps = []
    sdrem.fit(NETWORK, **RUN | settings, out=out, resume=True, callback=steps.append)
    return len(steps)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "fit.sdrem"


@pytest.mark.parametrize(
    ("model", "at"), [("extended", (0, 3)), ("extended", (1, 70)), ("paper", (0, 90)), ("narm", (1, 40))]
)
def test_a_resumed_fit_equals_an_unbroken_one(out, tmp_path, model, at):
    settings = {"model": model, "trace": ["phi" if model == "narm" else "X"]}
    sdrem.fit(NETWORK, **RUN | settings, out=tmp_path / "unbroken")
    interrupted(out, at, **settings)
    assert not out.exists()
    assert counted(out, **settings) <= 252 - 126 * at[0] - at[1]
    assert_same_fit(out, tmp_path / "unbroken")
    assert {path.name for path in tmp_path.iterdir()} == {"fit.sdrem", "unbroken"}


@pytest.mark.parametrize(("every", "sweeps"), [(0, 2 * 5), (1000, 2 * 17)], ids=["checkpoint kept", "repeated"])
def test_a_finished_fit_takes_more_draws(out, tmp_path, every, sweeps):
    sdrem.fit(NETWORK, **RUN | {"draws": 11}, out=tmp_path / "unbroken")
    sdrem.fit(NETWORK, **RUN | {"draws": 6}, out=out, checkpoint_every=every)
    assert counted(out, draws=6, checkpoint_every=every) == 0
    assert counted(out, draws=11, checkpoint_every=every) == sweeps
    assert_same_fit(out, tmp_path / "unbroken")


def test_with_no_checkpoint_it_starts_afresh_and_says_so(out, caplog):
    assert counted(out, draws=1) == 14
    assert "starts afresh" in caplog.text


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize(
    ("network", "settings", "message"),
    [
        (NETWORK, {"seed": 1}, "seed was 0 and is now 1"),
        (NETWORK, {"communities": 5}, "communities was 32 and is now 5"),
        (NETWORK, {"draws": 2}, "draws was 3 and is now 2"),
        (NETWORK, {"priors": {"k_Lambda": (2, 1)}}, "model or its priors differ"),
        (attrs.evolve(NETWORK, links=NETWORK.links[1:]), {}, "links differ"),
        (attrs.evolve(NETWORK, features=2 * NETWORK.features), {}, "features differ"),
    ],
)
def test_other_data_or_settings_are_refused_by_name(out, finished, network, settings, message):
    if finished:
        sdrem.fit(NETWORK, **RUN | {"draws": 3}, out=out)
    else:
        interrupted(out, (0, 2), draws=3)
    with pytest.raises(sdrem.InputError, match=message):
        sdrem.fit(network, **RUN | {"draws": 3} | settings, out=out, resume=True)


def test_an_old_fit_and_an_old_checkpoint_survive_a_new_start(out, tmp_path):
    sdrem.fit(NETWORK, **RUN | {"draws": 1}, out=out)
    whole = out.read_bytes()
    interrupted(out, (0, 5), seed=1)
    interrupted(out, (0, 2), seed=2)
    assert out.read_bytes() == whole
    assert (tmp_path / "fit.sdrem.checkpoint.old" / "chain-0").exists()


def test_a_damaged_checkpoint_names_the_file_and_the_cure(out, tmp_path):
    interrupted(out, (0, 2))
    (tmp_path / "fit.sdrem.checkpoint" / "chain-0").write_bytes(b"PK")
    with pytest.raises(sdrem.InputError, match=r"chain-0 is damaged.*delete that file"):
        counted(out)


def test_a_users_model_loads_without_its_code(out):
    class Mine(Gamma):
        pass

    posterior = sdrem.fit(blocks.shallow(NETWORK, 3).replace(Mine("M", 9, 2)), warmup=1, draws=2, out=out)
    assert b"Mine" not in out.read_bytes()
    assert sdrem.load(out).top_links(3).equals(posterior.top_links(3))


def test_what_could_not_be_saved_is_refused_before_sampling(out):
    network = sdrem.Network.from_edges([(frozenset("a"), "b")])
    with pytest.raises(sdrem.InputError, match="cannot save"):
        sdrem.fit(network, out=out, callback=lambda step: pytest.fail("sampled"))
