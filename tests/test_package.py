import re
import subprocess
import sys
import zipfile
from pathlib import Path

import sdrem

ROOT = Path(__file__).parent.parent


def test_every_export_exists():
    assert all(getattr(sdrem, name) is not None for name in sdrem.__all__)


def test_the_wheel_is_whole_and_runs_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    [wheel] = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path)
    shipped, source = ({p.relative_to(top) for p in (top / "sdrem").rglob("*.py")} for top in (tmp_path, ROOT))
    assert shipped == source
    code = "import sdrem.cli, sdrem.fitting; print(sdrem.__file__)"
    printed = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert Path(printed.stdout.strip()).is_relative_to(tmp_path.resolve())


def test_the_readme_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1], {})
    assert "probability" in capsys.readouterr().out
