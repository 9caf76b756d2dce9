import pytest

import sdrem
from sdrem import blocks
from tests.planted import planted

NETWORK, _ = planted()
RUN = {"chains": 2, "warmup": 150, "draws": 50}


@pytest.mark.parametrize("protocol", ["links", "rows", "pairs"])
def test_planted_links_are_predicted(protocol):
    # Knowing the groups gives an AUC of about 0.85, and guessing 0.5 with a standard error under 0.05.
    result = sdrem.evaluate(NETWORK, "shallow", communities=3, protocol=protocol, replicates=2, **RUN)
    assert result["auc"] > 0.7
    assert result.replicates[0]["auc"] != result.replicates[1]["auc"]


def test_a_composed_model_sees_only_the_training_links():
    seen = []
    sdrem.evaluate(NETWORK, lambda train: seen.append(train.n_links) or blocks.shallow(train), warmup=1, draws=1)
    assert seen == [round(0.85 * NETWORK.n_links)]


def test_a_built_model_is_refused():
    with pytest.raises(sdrem.InputError, match="has seen the test links"):
        sdrem.evaluate(NETWORK, blocks.shallow(NETWORK))
