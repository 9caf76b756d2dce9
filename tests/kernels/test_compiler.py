"""The cache of compiled kernels, tried on a copy of the package in real processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sdrem

pytestmark = pytest.mark.slow

CODE = """
import numpy as np
from sdrem.kernels import products
print(products.row_sums(np.ones((1, 3)), 0)[0, 0], sum(products._row_sums.stats.cache_hits.values()))
"""


@pytest.fixture
def install(tmp_path):
    shutil.copytree(Path(sdrem.__file__).parent, tmp_path / "sdrem", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def run_at_once(install, count=1, home="home"):
    home = str(install / home)
    environment = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    options = {"cwd": install, "env": environment, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen([sys.executable, "-c", CODE], **options) for _ in range(count)]
    return [process.communicate()[0].split() for process in processes]


def test_workers_that_start_at_once_leave_a_good_cache_which_notices_a_changed_callee(install):
    assert [value for value, _ in run_at_once(install, 3)] == ["3.0"] * 3
    assert run_at_once(install) == [["3.0", "1"]]
    callee = install / "sdrem/kernels/rows.py"
    callee.write_text(callee.read_text().replace("result = 0.0", "result = 10.0"))
    assert run_at_once(install) == [["13.0", "0"]]


def test_an_install_that_cannot_be_written_to_still_runs(install):
    # A file in a folder's place stops even the superuser.
    (install / "sdrem/kernels/__pycache__").touch()
    (install / "blocked").touch()
    assert run_at_once(install, home="blocked") == [["3.0", "0"]]
    assert run_at_once(install) + run_at_once(install) == [["3.0", "0"], ["3.0", "1"]]


def test_a_full_cache_folder_costs_only_time(install, monkeypatch):
    full = "import pathlib\ndef full(*a): raise OSError(28, 'full')\npathlib.Path.write_bytes = full"
    monkeypatch.setitem(globals(), "CODE", full + CODE)
    assert run_at_once(install) + run_at_once(install) == [["3.0", "0"]] * 2
