"""Each folder holds what one release wrote for `club`, and the answers that it gave. Never write them again."""

import json
import shutil
from pathlib import Path

import pytest

import sdrem
from tests.released.club import CLUB, PAIRS, answers

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(HERE / "8c434f0", tmp_path / "files")


def resumed(out, **settings):
    steps = []
    return sdrem.fit(CLUB, out=out, resume=True, callback=steps.append, **settings), len(steps)


@pytest.mark.parametrize("release", ["8c434f0", "fit-version-2", "ed69021"])
def test_a_saved_fit_gives_the_answers_that_it_gave_also_when_saved_again(release, tmp_path):
    expected = json.loads((HERE / release / "answers.json").read_text())
    sdrem.load(HERE / release / "fit.sdrem").save(tmp_path / "again")
    for path in (HERE / release / "fit.sdrem", tmp_path / "again"):
        posterior = sdrem.load(path)
        for name, cells in answers(posterior).items():
            if name == "surprising" and posterior.ranking_quality():  # those releases scored a link with itself in view
                continue
            assert cells == [pytest.approx(x, rel=1e-4) if isinstance(x, float) else x for x in expected[name]], name


def test_a_fit_without_a_ranker_takes_the_new_questions_and_keeps_its_digits(run, folder):
    posterior = sdrem.load(folder / "fit.sdrem")
    assert posterior.ranking_quality() is None
    assert len(posterior.top_links(2, each=True, explain=True, missing=0.1)) == 22
    with pytest.raises(sdrem.InputError, match="no ranker"):
        posterior.predict(PAIRS, method="ranked")
    printed = run(f"predict {folder}/fit.sdrem --top 1").out.splitlines()[1].split(",")
    assert float(printed[2]) == posterior.top_links(1).probability[0]


def test_a_stopped_default_fit_goes_on_without_a_ranker(folder):
    posterior, sweeps = resumed(folder / "stopped.sdrem")
    unbroken = sdrem.load(folder / "fit.sdrem")
    assert sweeps == 16 * 160 - 160 - 71 and posterior.ranking_quality() is None
    assert posterior.settings["fingerprint"] == unbroken.settings["fingerprint"]
    # Another processor may round differently, and the chains then part ways.
    assert posterior.predict(PAIRS) == pytest.approx(unbroken.predict(PAIRS), abs=0.1)


def test_a_finished_default_fit_is_finished_and_takes_more_draws(folder):
    assert resumed(folder / "fit.sdrem")[1] == 0
    longer, _ = resumed(folder / "fit.sdrem", draws=101)
    assert (longer.settings["chains"], longer.settings["draws"], longer.ranking_quality()) == (16, 101, None)


def test_a_stopped_hgp_epm_goes_on_with_the_sweep_that_it_began_with(folder):
    sweeps, run = [], {"communities": 3, "warmup": 4, "draws": 6, "out": folder / "epm.sdrem", "resume": True}
    assert sdrem.blocks.hgp_epm(CLUB, 3).schedule.moves
    sdrem.fit(CLUB, "hgp-epm", callback=lambda step: sweeps.append(step.sweep), **run)
    assert sweeps == [7, 8, 9, 10]


@pytest.mark.parametrize("gone", [[], ["chain-0", "chain-1"]], ids=["with chains", "with the ranker alone"])
def test_a_stopped_fit_with_a_ranker_goes_on_even_if_it_is_stopped_again(tmp_path, gone, caplog):
    folder, run = shutil.copytree(HERE / "ed69021", tmp_path / "files"), {"chains": 2, "warmup": 6, "draws": 10}
    for name in gone:
        (folder / "stopped.sdrem.checkpoint" / name).unlink()
    with pytest.raises(ZeroDivisionError):
        sdrem.fit(CLUB, out=folder / "stopped.sdrem", resume=True, callback=lambda step: 1 / 0, **run)
    posterior, sweeps = resumed(folder / "stopped.sdrem", **run)
    unbroken, repeated = resumed(folder / "fit.sdrem", **run)
    assert (sweeps, repeated) == (31 if gone else 7, 0) and "no checkpoint" not in caplog.text
    assert posterior.ranking_quality() == unbroken.ranking_quality()
    assert posterior.predict(PAIRS) == pytest.approx(unbroken.predict(PAIRS), abs=0.1)


@pytest.mark.parametrize("release", ["8c434f0", "fit-version-2", "ed69021"])
def test_a_saved_fit_can_be_updated(release):
    updated = sdrem.load(HERE / release / "fit.sdrem").update([("z", "a"), ("z", "c"), ("z", "d")])
    assert updated.top_links(1, "z").target[0] in ("b", "e")
