import pytest

import sdrem
from sdrem import blocks
from sdrem.evaluation import score, split
from tests.planted import planted

pytestmark = pytest.mark.slow

NETWORK, _ = planted(size=40)
RUN = {"chains": 2, "warmup": 10, "draws": 10}


def test_a_grid_is_scored_on_validation_links_and_sorted():
    table = sdrem.compare(NETWORK, {"communities": [1, 3], "layers": [1, 2]}, seed=4, ranking=False, **RUN)
    assert table.communities.tolist() == [3, 3, 1, 1]
    parts = split(NETWORK, seed=4)
    best = sdrem.fit(parts.train, communities=3, layers=table.layers[0], seed=4, ranking=False, **RUN)
    assert table.auc[0] == score(best, parts.validation)["auc"]


@pytest.mark.parametrize("protocol", ["links", "rows", "pairs"])
def test_whole_models_are_compared_by_name(protocol):
    candidates = [{"model": blocks.shallow}, {"model": "extended", "communities": 3}]
    table = sdrem.compare(NETWORK, candidates, protocol=protocol, replicates=2, **RUN)
    assert set(table.model) == {"shallow", "extended"}
    assert (table.auc_error > 0).all()


@pytest.mark.parametrize("grid", [{"layers": 2}, {"model": "paper"}, {"layers": []}])
def test_a_bad_grid_is_refused(grid):
    with pytest.raises(sdrem.InputError, match="the grid"):
        sdrem.compare(NETWORK, grid)
