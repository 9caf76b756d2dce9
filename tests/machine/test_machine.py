"""Containers, memory that runs out, and a cache of kernels that is damaged or shared."""

import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info

import sdrem
from sdrem.machine import cgroups, memory
from sdrem.machine.blas import one_blas_thread
from tests.planted import planted

pytestmark = pytest.mark.slow


def container(folder, mounts, groups, files):
    (folder / "mountinfo").write_text(
        "".join(f"1 1 0:1 {root} {folder / point} rw - {kind}\n" for root, point, kind in mounts)
    )
    (folder / "cgroup").write_text(groups)
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")
    return cgroups.free_memory(folder), cgroups.quota(folder)


def test_version_2_takes_the_tightest_group_less_what_it_uses(tmp_path):
    files = {"u/job/step/memory.max": "max", "u/job/step/memory.current": 100, "u/job/step/cpu.max": "max 100000"}
    files |= {"u/job/memory.max": 1000, "u/job/memory.current": 700, "u/job/memory.stat": "anon 500\ninactive_file 200"}
    files |= {"u/job/cpu.max": "150000 100000", "u/memory.max": 9000, "u/memory.current": 800}
    assert container(tmp_path, [("/", "u", "cgroup2 none rw")], "0::/job/step\n", files) == (500, 1.5)


def test_the_limit_past_which_a_group_is_throttled_counts_too(tmp_path):
    files = {"u/job/memory.max": 1000, "u/job/memory.high": 600, "u/job/memory.current": 200, "u/memory.high": "max"}
    assert container(tmp_path, [("/", "u", "cgroup2 none rw")], "0::/job\n", files)[0] == 400


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture
def usual_threads():
    if blas_threads() == {1}:
        pytest.skip("BLAS has one thread here anyway")
    return blas_threads()


def test_blas_stays_limited_until_the_last_holder_leaves_and_is_then_as_before(usual_threads):
    first, second = one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert other.submit(blas_threads).result() == {1}
        other.submit(second.__exit__, None, None, None).result()
    assert blas_threads() == usual_threads


def test_fits_in_two_threads_leave_blas_as_it_was_and_agree_with_a_lone_fit(usual_threads):
    def probabilities(seed):
        return sdrem.fit(planted()[0], seed=seed, sampling=False).top_links(5).probability.tolist()

    alone = [probabilities(seed) for seed in range(4)]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(probabilities, range(4))) == alone
    assert blas_threads() == usual_threads


def test_version_1_where_only_the_containers_own_group_is_mounted(tmp_path):
    mounts = [("/docker/a", "m", "cgroup cgroup rw,memory"), ("/docker/a", "c", "cgroup cgroup rw,cpu,cpuacct")]
    files = {"m/memory.limit_in_bytes": 1000, "m/memory.usage_in_bytes": 400}
    files |= {"c/cpu.cfs_quota_us": 200_000, "c/cpu.cfs_period_us": 100_000}
    assert container(tmp_path, mounts, "4:memory:/docker/a\n3:cpu,cpuacct:/docker/a\n", files) == (600, 2)


def test_without_groups_nothing_is_limited(tmp_path):
    assert cgroups.free_memory(tmp_path) == cgroups.quota(tmp_path) == math.inf


def test_a_fit_that_outgrows_its_estimate_stops_and_can_be_resumed(monkeypatch, tmp_path):
    free, options = [4e9], {"chains": 1, "warmup": 5, "draws": 400, "out": tmp_path / "fit", "ranking": False}
    monkeypatch.setattr(cgroups, "free_memory", lambda: free[0])
    with pytest.raises(sdrem.InputError, match="memory was about to run out"):
        sdrem.fit(planted()[0], callback=lambda step: free.__setitem__(0, 4e9 if step.sweep < 3 else 1e6), **options)
    assert (tmp_path / "fit.checkpoint/chain-0").exists() and not (tmp_path / "fit").exists()
    free[0] = 4e9
    assert sdrem.fit(planted()[0], resume=True, **options).settings["draws"] == 400


def test_a_failed_allocation_is_one_message():
    with pytest.raises(sdrem.InputError, match="free some, or ask for less"), memory.watched("ask for less"):
        bytearray(2**62)


KERNEL = """
import sys, numpy as np
from sdrem.kernels.link_counts import Rows, _compress
values = Rows.of_dense(np.array([[0, 2.5], [3, 0]]).astype(sys.argv[1])).values
print(values.tolist(), len(_compress.stats.cache_hits))
"""


def test_the_cache_is_safe_for_two_at_once_and_recovers_from_damage(tmp_path):
    def both():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        runs = [
            subprocess.Popen([sys.executable, "-c", KERNEL, kind], env=environment, stdout=subprocess.PIPE, text=True)
            for kind in ("int64", "float64")
        ]
        return [run.communicate()[0].strip() for run in runs]

    assert both() == ["[2, 3] 0", "[2.5, 3.0] 0"] and both() == ["[2, 3] 1", "[2.5, 3.0] 1"]
    first, second = tmp_path.rglob("*.nbc")
    first.write_bytes(second.read_bytes())  # what a race between numba's own writers leaves
    second.write_bytes(second.read_bytes()[:200])
    assert both() == ["[2, 3] 0", "[2.5, 3.0] 0"] and both() == ["[2, 3] 1", "[2.5, 3.0] 1"]
