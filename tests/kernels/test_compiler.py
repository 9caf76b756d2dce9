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


# Each stands for a later numba, in which one private interface has changed and numba's own use of it still works.
CHANGES = {
    "an option is gone": "del numba.core.cpu.CPUTargetOptions.__mro__[1]._nrt",
    "a class has moved": "import numba.core.ccallback\ndel numba.core.caching.FunctionCache",
    "a method is renamed": (
        "base = numba.core.caching.Cache\n"
        "base._renamed = base._load_overload\n"
        "base.load_overload = lambda self, key, context: (context.refresh(), self._renamed(key, context))[1]\n"
        "del base._load_overload"
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_to_numbas_private_interfaces_costs_one_notice_and_kernels_are_still_cached(
    install, monkeypatch, capfd, change
):
    monkeypatch.setitem(globals(), "CODE", f"import sys, numba\n{CHANGES[change]}\n{CODE}")
    assert run_at_once(install) == [["3.0", "0"]]
    assert capfd.readouterr().err.count("sdrem uses only the public ones") == 1
    assert run_at_once(install) == [["3.0", "1"]]


def test_a_store_of_files_that_is_called_in_another_way_costs_only_time(install, monkeypatch, capfd):
    change = "import numba\nnumba.core.caching.Cache._load_overload = lambda self, *a: self._cache_file.load(1, 2)"
    monkeypatch.setitem(globals(), "CODE", change + CODE)
    assert run_at_once(install) == [["3.0", "0"]]
    assert capfd.readouterr().err.count("has changed its interfaces for caching") == 1
