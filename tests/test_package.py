import importlib
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent


# Programs rely on these names, so none may go, and a new one is added here on purpose.
PUBLIC = {
    "sdrem": """Grouper InputError Model ModelError Network PairFeature PairScore Posterior Sampler __version__ blocks
        compare datasets evaluate evaluation fit load nodes plots read_network regress testing write_report""",
    "sdrem.blocks": """Full Given Independent Neighbourhood Scheme TwoHops activity belief_layer classify
        clustered_start coefficients constant counts emit extended features gamma_layer hgp_epm hlfm layer links measure
        narm offset overdispersion paper plain propagate reciprocity regression shallow sigmoid_layer vertex_effects""",
    "sdrem.nodes": """Axis Constant Dirichlet DirichletDistribution Distribution Edge Evidence Features Form Gamma
        GammaDistribution Gaussian GaussianDistribution GaussianEvidence JointCounts LatentCounts Layer LinkLikelihood
        Links Logistic MOVES Move Node PoissonDistribution Propagation Scaled Select State Support Tables Term
        Tokens""",
    "sdrem.testing": """check_calibration check_conditional check_conditionals check_geweke check_sampler
        check_tempering""",
    "sdrem.evaluation": "Evaluation compare evaluate score split",
    "sdrem.datasets": "labels load names",
    "sdrem.plots": """adjacency calibration compatibility counts_per_layer dag degree_distribution forest influence
        latent_counts memberships network precision_recall predictive_checks roc trace""",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_exactly_these_and_all_are_in_the_reference(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == PUBLIC[name].split()
    assert all(hasattr(module, export) for export in module.__all__)
    pages = [page.read_text() for page in (ROOT / "docs" / "api").glob("*.md")]
    assert any(f"automodule:: {name}\n" in page for page in pages)


def test_the_wheel_is_whole_and_runs_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    [wheel] = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path)
    shipped, source = ({p.relative_to(top) for p in (top / "sdrem").rglob("*.py")} for top in (tmp_path, ROOT))
    assert shipped == source
    code = "import sdrem.cli, sdrem.fitting.driver; print(sdrem.__file__)"
    printed = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert Path(printed.stdout.strip()).is_relative_to(tmp_path.resolve())


def test_the_readme_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1], {})
    assert "probability" in capsys.readouterr().out
