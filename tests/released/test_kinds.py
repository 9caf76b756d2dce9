"""What release 488308d wrote for each of `kinds`, and the answers that it gave. Never write those files again."""

import json
import shutil
from pathlib import Path

import pytest

import sdrem
from sdrem.fitting.digests import model_digests
from tests.released import kinds

pytestmark = pytest.mark.slow

FILES = Path(__file__).parent / "488308d"
ANSWERS = json.loads((FILES / "answers.json").read_text())


def loaded(path, kind):
    return sdrem.load(path, model=kinds.composed() if kind == "composed" else None)


def assert_answers(posterior, kind):
    found = kinds.answers(posterior)
    assert found.keys() == ANSWERS[kind].keys()
    for name, cells in ANSWERS[kind].items():
        expected = [pytest.approx(cell, rel=1e-4, nan_ok=True) if isinstance(cell, float) else cell for cell in cells]
        assert found[name] == expected, name


@pytest.mark.parametrize("kind", kinds.SAVED)
def test_a_saved_fit_gives_the_answers_that_it_gave_also_when_saved_again(kind, tmp_path):
    posterior = loaded(FILES / f"{kind}.sdrem", kind)
    assert_answers(posterior, kind)
    posterior.save(tmp_path / "again")
    assert_answers(loaded(tmp_path / "again", kind), kind)


def test_every_model_keeps_its_digests():
    """They hash each node's fields in order. If one changes, `load(model=)` and resuming refuse what users saved."""
    found = {name: model_digests(model) for name, model in kinds.models().items()}
    assert found == json.loads((FILES / "digests.json").read_text())


@pytest.mark.parametrize("kind", kinds.STOPPED)
def test_a_stopped_fit_goes_on_from_its_last_sweep(kind, tmp_path):
    shutil.copytree(FILES / f"stopped-{kind}.sdrem.checkpoint", tmp_path / "fit.checkpoint")
    source, settings = kinds.arguments(kind)
    steps = []
    resumed = sdrem.fit(*source, **settings, out=tmp_path / "fit", resume=True, callback=steps.append)
    unbroken = loaded(FILES / f"{kind}.sdrem", kind)
    assert [step.sweep for step in steps] == list(range(10, 17))
    assert resumed.settings["fingerprint"] == unbroken.settings["fingerprint"]
    for name, trace in unbroken.traces.items():
        assert resumed.traces[name][:, :9] == pytest.approx(trace[:, :9])


@pytest.mark.parametrize("kind", kinds.STOPPED)
def test_a_finished_fit_is_known_to_be_finished(kind, tmp_path):
    shutil.copy(FILES / f"{kind}.sdrem", tmp_path / "fit")
    source, settings = kinds.arguments(kind)
    assert_answers(sdrem.fit(*source, **settings, out=tmp_path / "fit", resume=True), kind)


@pytest.mark.parametrize(
    ("kind", "rows", "reading"),
    [
        ("typed", [("new", "v0")], {"relation": ["pays"]}),
        ("signed", [("new", "v0", -4)], {}),
        ("timed", [("new", "v0")], {"time": [60]}),
        ("bipartite", [("new", "item0")], {}),
        ("dense", [("new", "v0")], {}),
        ("counted", [("new", "v0", 2)], {}),
        ("updated", [("newer", "v0")], {}),
        ("moves", [("new", "v0")], {}),
        ("hgp-epm", [("new", "v0")], {}),
    ],
)
def test_a_saved_fit_can_be_updated(kind, rows, reading):
    earlier = sdrem.load(FILES / f"{kind}.sdrem")
    before, after = earlier.network.summary(), earlier.update(rows, **reading).network.summary()
    assert (after["nodes"], after["links"]) == (before["nodes"] + 1, before["links"] + 1)
