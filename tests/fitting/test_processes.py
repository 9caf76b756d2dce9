"""Break real `sdrem fit` processes, and resume them."""

import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.same import assert_same_fit

pytestmark = pytest.mark.slow

FIT = "fit edges.csv --communities 4 --chains 2 --warmup 20 --draws 400"


def start(flags, **options):
    command = [sys.executable, "-m", "sdrem", *f"{FIT} --out fit {flags}".split()]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)


def assert_resumes(run):
    assert not Path("fit").exists()
    resumed = start("--resume")
    assert "Resuming from" in resumed.communicate()[1]
    assert resumed.returncode == 0
    run(f"{FIT} --out unbroken")
    assert_same_fit("fit", "unbroken")


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_a_fit_survives_a_signal(run, blow):
    # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
    process = start("--checkpoint-every 0", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    while not Path("fit.checkpoint/chain-0").exists():
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(blow)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    assert_resumes(run)


def test_a_fit_survives_a_full_disk(run):
    run(f"{FIT} --draws 1 --out compiled")

    def limit_files():  # a chain's file outgrows this as draws are stored
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    process = start("--checkpoint-every 0", preexec_fn=limit_files)
    message = process.communicate()[1]
    assert process.returncode == 2
    assert "cannot write" in message
    assert "Traceback" not in message
    assert_resumes(run)
