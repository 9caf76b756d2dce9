import csv
import json
from pathlib import Path

import pytest

from tests.fits import planted_fit


@pytest.fixture
def predict(run):
    """The rows that `predict` writes for a saved fit."""
    planted_fit()[0].save("fit")
    return lambda options: list(csv.DictReader(run(f"predict fit {options}").out.splitlines()))


def test_each_writes_one_header_and_few_digits(predict, monkeypatch):
    monkeypatch.setattr("sdrem.machine.memory.BATCH_BYTES", 128 * 600)
    rows, expected = predict("--top 2 --each"), planted_fit()[0].top_links(2, each=True)
    assert [row["target"] for row in rows] == expected.target.tolist()
    assert [float(row["probability"]) for row in rows] == pytest.approx(expected.probability.tolist(), rel=0.05)
    assert max(len(row["probability"].lstrip("0.")) for row in rows) <= 3


def test_files_restrict_both_ends(predict):
    Path("sources.txt").write_text("v1\nv21\n")
    Path("targets.csv").write_text("id\nv40\nv41\nv42\n")
    rows = predict("--top 1 --each --sources sources.txt --targets targets.csv --exhaustive")
    assert [row["source"] for row in rows] == ["v1", "v21"] and {row["target"] for row in rows} <= {"v40", "v41", "v42"}


def test_explain_and_missing(predict):
    [plain], [row] = predict("--top 1"), predict("--top 1 --explain --missing 0.1")
    assert float(row["probability"]) < float(plain["probability"]) / 2
    assert float(row["from_paths"]) and row["shared_neighbours"].count("v") == min(5, int(row["n_shared_neighbours"]))


@pytest.mark.parametrize(
    ("options", "content", "message"),
    [
        ("--top 1 --sources ids", "v1\nnobody\n", "nobody"),
        ("--top 1 --targets ids", "", "ids"),
        ("--top 1 --missing 10", "", "between 0 and 1"),
        ("--surprising 1 --each", "", "go with --top"),
        ("--top 1 --each --node v1", "", "leave one of them out"),
    ],
)
def test_a_wrong_request_names_its_cause(run, predict, options, content, message):
    Path("ids").write_text(content)
    status, out, err = run(f"predict fit {options}")
    assert (status, out) == (2, "") and message in err


def test_fit_and_evaluate_say_how_well_links_are_ranked(run):
    quick = "edges.csv --chains 2 --warmup 5 --draws 5"
    assert "best heuristic" in run(f"fit {quick} --out fit").err
    assert "hidden links" not in run(f"fit {quick} --no-ranking --out plain").err
    result, text = json.loads(run(f"evaluate {quick} --json").out), run(f"evaluate {quick}").out
    assert f"{result['mrr_all']:.4f}" in text and f"{result['rp3beta_mrr_all']:.4f}" in text
