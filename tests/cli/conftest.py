import sys
from typing import NamedTuple

import pytest

from sdrem.cli import main
from tests.planted import planted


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
        monkeypatch.setattr(sys, "argv", ["sdrem", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return Result(stop.value.code or 0, *capsys.readouterr())

    return run
