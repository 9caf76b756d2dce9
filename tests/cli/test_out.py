from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

FIT = "fit edges.csv --chains 1 --warmup 1 --draws 2 --no-ranking --communities 2"


@pytest.mark.parametrize("command", [FIT, "report fit", "predict fit --top 1"])
def test_out_replaces_only_an_empty_file_or_its_own_kind_unless_forced(run, command):
    run(f"{FIT} --out fit")
    Path("notes").write_text("my notes")
    refused = run(f"{command} --out notes")
    assert (refused.status, Path("notes").read_text()) == (2, "my notes") and "--force" in refused.err
    Path("empty").touch()
    assert [run(f"{command} --out {rest}").status for rest in ("notes --force", "notes", "empty")] == [0, 0, 0]
