"""What can go wrong around a fit's file."""

import shutil
import subprocess
import sys
import time
from concurrent.futures import CancelledError

import attrs
import numpy as np
import pytest

import sdrem
from sdrem import blocks
from sdrem.grouping.stage import Searching
from sdrem.machine import archive
from sdrem.machine.progress import progress_bar
from sdrem.ranking.stage import Ranking
from sdrem.results import storage
from tests.planted import planted
from tests.same import assert_same_fit

pytestmark = pytest.mark.slow

NETWORK = planted()[0]
RUN = {"chains": 2, "warmup": 4, "draws": 4}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "fit"


def raising(error):
    def fail(*given):
        raise error

    return fail


def stopped(out, network=NETWORK, **settings):
    with pytest.raises(KeyboardInterrupt):
        sdrem.fit(network, out=out, callback=raising(KeyboardInterrupt), **RUN | settings)
    return out.with_name(f"{out.name}.checkpoint")


def test_a_second_fit_to_one_file_is_refused_and_the_first_goes_on(out, tmp_path):
    (tmp_path / "link").symlink_to(out)
    refusals = []

    def intrude(step):
        for path, resume in [(out, False), (out, True), (tmp_path / "link", False)] * (step.sweep == 1):
            with pytest.raises(sdrem.InputError, match="another sdrem is writing") as refusal:
                sdrem.fit(NETWORK, seed=1, out=path, resume=resume, **RUN)
            refusals.append(refusal)

    sdrem.fit(NETWORK, out=out, callback=intrude, **RUN)
    sdrem.fit(NETWORK, out=tmp_path / "alone", **RUN)
    assert_same_fit(out, tmp_path / "alone")
    assert len(refusals) == 6


@pytest.mark.parametrize(("part", "source"), [("ranker", "other"), ("chain-0", "other"), ("chain-1", "fit")])
def test_a_part_of_another_run_or_chain_is_refused(out, tmp_path, part, source):
    own, _ = stopped(out), stopped(tmp_path / "other", seed=1)
    shutil.copy(tmp_path / f"{source}.checkpoint" / part.replace("1", "0"), own / part)
    with pytest.raises(sdrem.InputError, match=f"{part} .*another run wrote it"):
        sdrem.fit(NETWORK, out=out, resume=True, **RUN)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), sdrem.InputError("cannot write: No space left on device")])
@pytest.mark.parametrize("where", [(Searching, "_found"), (storage, "write")], ids=["grouping", "saving"])
def test_finished_chains_survive_a_late_stop(out, tmp_path, monkeypatch, caplog, where, error):
    with monkeypatch.context() as patch, pytest.raises(type(error)):
        patch.setattr(*where, raising(error))
        sdrem.fit(NETWORK, out=out, jobs=1, **RUN)  # with more cores, the ranker may be the last to end
    assert "holds the ranker and 2 chains" in caplog.text
    sdrem.fit(NETWORK, out=out, resume=True, callback=raising(AssertionError("sampled again")), **RUN)
    sdrem.fit(NETWORK, out=tmp_path / "unbroken", **RUN)
    assert_same_fit(out, tmp_path / "unbroken")


def test_a_checkpoint_with_only_the_ranker_is_moved_aside(out, tmp_path):
    for chain in stopped(out).glob("chain-*"):
        chain.unlink()
    sdrem.fit(NETWORK, out=out, **RUN)
    assert {path.name for path in (tmp_path / "fit.checkpoint.old").iterdir()} == {"run", "ranker"}


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize("changed", ["names", "types", "weights"])
def test_resuming_names_what_changed_beside_the_links(out, finished, changed):
    def network(other):
        rows = [(*pair, 1 + n % (3 + (other == "weights"))) for n, pair in enumerate(NETWORK.links.tolist())]
        plain = sdrem.Network.from_edges(rows)
        texts = {key: ("b" if key == other else "a",) * 60 for key in ("names", "types")}
        return attrs.evolve(plain, vertices=attrs.evolve(plain.vertices, **texts))

    sdrem.fit(network(None), out=out, **RUN) if finished else stopped(out, network(None))
    with pytest.raises(sdrem.InputError, match=rf": the {changed} [\w ]+ differ\. Use"):
        sdrem.fit(network(changed), out=out, resume=True, **RUN)


def test_loading_refuses_a_model_with_other_fixed_data(out):
    def model(seed):
        counts = blocks.counts(blocks.layer("pi", blocks.constant(NETWORK, 2)))
        near = np.triu(np.random.default_rng(seed).random((60, 60)), 1)
        return sdrem.Model(blocks.links(counts, NETWORK, covariates={"near": near}))

    sdrem.fit(model(0), **RUN).save(out)
    assert len(sdrem.load(out, model=model(0)).top_links(2)) == 2
    with pytest.raises(sdrem.InputError, match="fixed data differ"):
        sdrem.load(out, model=model(1))


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(out, mode):
    out.touch()
    out.chmod(mode)
    archive.write(out, {}, {})
    assert out.stat().st_mode & 0o777 == mode


def test_the_draft_of_a_killed_save_goes_with_the_next_but_a_live_one_stays(out, tmp_path):
    code = (
        f"import os; from sdrem.machine import archive\nwith archive.replacing({str(out)!r}): os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", code], check=False)
    assert len(list(tmp_path.iterdir())) == 1
    with archive.replacing(out) as file:
        archive.write(out, {}, {})
        file.write(b"last")
    assert list(tmp_path.iterdir()) == [out] and out.read_bytes() == b"last"


def test_a_ranker_that_runs_beside_the_chains_stops_when_they_fail(monkeypatch):
    ends = []

    def endless(stage, network, earlier, workers, parts):
        with progress_bar(workers.progress, "", None) as advance, pytest.raises(CancelledError) as end:
            for _ in range(60_000):
                advance(1)
                time.sleep(0.001)
        ends.append(end.type)

    monkeypatch.setattr(Ranking, "run", endless)
    monkeypatch.setattr("sdrem.fitting.driver._WORTH_OVERLAP", 0)
    monkeypatch.setattr(Searching, "_found", raising(ZeroDivisionError))
    with pytest.raises(ZeroDivisionError):
        sdrem.fit(NETWORK, jobs=2, **RUN)
    assert ends == [CancelledError]


def test_a_ranker_beside_the_chains_gives_the_same_fit(monkeypatch, tmp_path):
    monkeypatch.setattr("sdrem.fitting.driver._WORTH_OVERLAP", 0)
    for jobs in (1, 2):
        sdrem.fit(NETWORK, jobs=jobs, out=tmp_path / str(jobs), **RUN)
    assert_same_fit(tmp_path / "1", tmp_path / "2")
