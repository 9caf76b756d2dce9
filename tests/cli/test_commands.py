import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import sdrem

pytestmark = pytest.mark.slow

QUICK = "--communities 3 --chains 2 --warmup 20 --draws 10"


def test_demo(run):
    status, out, _ = run("demo")
    assert status == 0
    assert float(re.search(r"AUC (\S+)", out)[1]) > 0.75
    assert all(words in out for words in ("missing links", "Communities", "Valjean"))


def test_info(run):
    summary = json.loads(run("info edges.csv --json").out)
    assert (summary["nodes"], summary["directed"], summary["dropped"]) == (60, False, {"self_links": 1})
    assert "self-links dropped: 1" in run("info edges.csv --directed").out


def test_fit_then_predict_agrees_with_python(run):
    status, out, err = run(f"fit edges.csv {QUICK} --seed 3 --out fit.sdrem")
    assert (status, out) == (0, "")
    assert "60 nodes" in err
    pairs = [("v9", "v2"), ("v0", "v50"), ("v9", "v2")]
    Path("pairs.csv").write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in pairs))
    header, *rows = csv.reader(run("predict fit.sdrem --pairs pairs.csv").out.splitlines())
    assert header == ["source", "target", "probability", "lower", "upper"]
    assert [tuple(row[:2]) for row in rows] == pairs
    posterior = sdrem.fit(sdrem.read_network("edges.csv"), communities=3, chains=2, warmup=20, draws=10, seed=3)
    assert [float(row[2]) for row in rows] == pytest.approx(posterior.predict(pairs).tolist(), rel=0.05)
    smoothed = csv.DictReader(run("predict fit.sdrem --pairs pairs.csv --method smoothed").out.splitlines())
    assert [float(row["probability"]) for row in smoothed] == posterior.predict(pairs, method="smoothed").tolist()
    assert all(0 <= float(row[3]) <= float(row[2]) <= float(row[4]) <= 1 for row in rows)


def test_evaluate(run):
    line = f"evaluate edges.csv {QUICK} --model paper --propagation full --protocol rows --training 0.8 --replicates 2"
    result = json.loads(run(f"{line} --json").out)
    assert result["auc"] == pytest.approx(sum(r["auc"] for r in result["replicates"]) / 2)
    assert f"{result['auc']:.4f}" in run(line).out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("info absent.csv", "absent.csv"),
        ("fit edges.csv --out absent/fit.sdrem", "cannot write absent"),
        ("fit edges.csv --out edges.csv", "would overwrite"),
        ("fit edges.csv --out fit --model deep", "unknown model"),
        ("evaluate edges.csv --protocol columns", "no protocol"),
        ("predict edges.csv --pairs edges.csv", "not an sdrem fit"),
    ],
)
def test_bad_input_gives_status_two_and_a_message(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]


def test_help_loads_no_heavy_library():
    code = "import sys, sdrem.cli; print({'numba', 'numpy', 'pandas', 'networkx'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
