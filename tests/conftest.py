import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from sdrem.cli import main
from tests.planted import planted


@pytest.fixture(scope="session")
def data():
    """The folder of public networks."""
    folder = os.environ.get("SDREM_TEST_DATA")
    if not folder:
        pytest.skip("set SDREM_TEST_DATA to the folder of public networks")
    return Path(folder)


@pytest.fixture(scope="session")
def cache(data, tmp_path_factory):
    """A cache that holds the public networks already, so that nothing is downloaded."""
    return shutil.copytree(data / "originals", tmp_path_factory.mktemp("datasets") / "cache")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Run a command line in a folder that holds edges.csv."""
    monkeypatch.chdir(tmp_path)
    network = planted()[0]
    rows = [f"{source},{target}\n" for source, target in network.vertices.labels(network.links)]
    (tmp_path / "edges.csv").write_text("".join(["source,target\n", *rows, "v0,v0\n"]))

    def run(line):
        monkeypatch.setattr(sys, "argv", ["sdrem", *shlex.split(line, comments=True)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Result(stop.value.code or 0, *capsys.readouterr())

    return run
