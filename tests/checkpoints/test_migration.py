"""The files here were written under the default's first rule, by calls like those below. Never write them again."""

import shutil
from pathlib import Path

import pytest

import sdrem
from sdrem import blocks

NETWORK = sdrem.Network.from_edges([("a", "b"), ("b", "c"), ("a", "c"), ("c", "d"), ("d", "e")])


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parent / "files", tmp_path / "files")


def resumed(source, out, **settings):
    """The fit, and the sweeps that it ran."""
    steps = []
    return sdrem.fit(source, **settings, out=out, resume=True, callback=steps.append), len(steps)


def test_a_stopped_default_fit_goes_on_from_its_checkpoint(folder):
    posterior, sweeps = resumed(NETWORK, folder / "stopped.sdrem", communities=2)
    assert [posterior.settings[name] for name in ("chains", "warmup", "draws")] == [32, 15, 25]
    assert sweeps == 32 * 40 - 61
    assert resumed(NETWORK, folder / "stopped.sdrem", communities=2)[1] == 0


def test_a_finished_fit_of_a_built_default_takes_more_draws(folder):
    before = sdrem.load(folder / "finished.sdrem")
    after, _ = resumed(blocks.extended(NETWORK, 2), folder / "finished.sdrem", chains=1, warmup=2, draws=5)
    assert after.settings["model"] == before.settings["model"] != str(blocks.extended(NETWORK, 2))
    assert after.settings["draws"] == 5


def test_a_refusal_names_only_what_the_user_changed(folder):
    with pytest.raises(sdrem.InputError, match=r"checkpoint: seed was 0 and is now 1\. Use"):
        resumed(NETWORK, folder / "stopped.sdrem", communities=2, seed=1)


def test_another_prior_for_the_activity_is_still_refused(folder):
    model = blocks.extended(NETWORK, 2).with_priors({"M": (3, 1)})
    with pytest.raises(sdrem.InputError, match="the model or its priors differ"):
        resumed(model, folder / "finished.sdrem", chains=1, warmup=2, draws=5)


def test_a_fit_with_a_held_activity_is_still_finished(folder):
    assert resumed(NETWORK, folder / "held.sdrem", communities=2, priors={"M": 3}, chains=1, draws=2)[1] == 0


def test_a_folder_cannot_be_resumed():
    with pytest.raises(sdrem.InputError):
        resumed(NETWORK, ".")
