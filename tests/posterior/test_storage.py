from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import sdrem
from sdrem.machine import archive

pytestmark = pytest.mark.slow

IDS = ["007", 7, ("a", 1), 2.5, "\u6771"]
QUICK = {"communities": 3, "chains": 2, "warmup": 2, "draws": 4}


def fitted(ids=IDS):
    network = sdrem.Network.from_edges(
        list(pairwise(ids)), features={ids[0]: ["x", "y"]}, unobserved=[(ids[0], ids[2])]
    )
    return sdrem.fit(network, **QUICK, trace=["X"])


@pytest.fixture
def saved(tmp_path):
    fitted().save(tmp_path / "fit.sdrem")
    return tmp_path / "fit.sdrem"


def test_a_loaded_fit_is_the_same(saved):
    before, after = fitted(), sdrem.load(saved)
    assert after.network.ids == tuple(IDS)
    assert after.network.summary() == before.network.summary()
    assert after.settings == before.settings
    assert after.top_links(5).equals(before.top_links(5))
    assert after.memberships().equals(before.memberships())
    assert all(np.array_equal(after.traces[name], trace) for name, trace in before.traces.items())


def test_numpy_opens_the_file_without_pickle(saved):
    with np.load(saved, allow_pickle=False) as arrays:
        assert arrays["relations/0/links"].shape == (4, 2)


def test_a_damaged_file_is_refused_or_unharmed(saved):
    whole, expected = saved.read_bytes(), sdrem.load(saved).top_links(3)
    saved.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(sdrem.InputError, match="damaged"):
        sdrem.load(saved)
    for place in range(0, len(whole), 41):
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            loaded = sdrem.load(saved)
        except sdrem.InputError:
            continue
        assert loaded.top_links(3).equals(expected)
        assert loaded.network.n_features == 2


def test_a_newer_file_says_so(tmp_path):
    archive.write(tmp_path / "new", {"format": "sdrem fit", "format_version": 99}, {})
    with pytest.raises(sdrem.InputError, match=r"version 99.*upgrade"):
        sdrem.load(tmp_path / "new")


def test_a_failed_save_leaves_the_old_file(saved):
    whole = saved.read_bytes()
    with pytest.raises(sdrem.InputError, match="cannot save frozenset"):
        fitted([frozenset([1]), "b", "c"]).save(saved)
    with pytest.raises(ValueError, match="allow_pickle"):
        archive.write(saved, {}, {"objects": np.array([{}])})
    assert saved.read_bytes() == whole
    assert list(saved.parent.iterdir()) == [saved]


def test_a_file_of_format_version_1_opens_whole():
    """The file stays as it is for good. These values are what the release that wrote it gave."""
    posterior = sdrem.load(Path(__file__).parent / "files" / "version-1.sdrem")
    assert posterior.network.ids == ("ada", "bo", 7, ("c", 1), "José", "007")
    assert (posterior.network.feature_names, len(posterior.network.hidden)) == (("chess", "age"), 1)
    assert posterior.predict([("ada", 7), ("007", "bo")]) == pytest.approx([0.3596094364578663, 0.03764974052610833])
    assert posterior.predict([("ada", 7)], method="exact") == pytest.approx([0.4041489790953268])
    assert posterior.memberships().iloc[0].tolist() == pytest.approx([0.6433258056640625, 0.3566741943359375])
    assert posterior.influences(1, "bo").weight.tolist() == pytest.approx([2.0018444061279297])
    assert posterior.community_summary().agreement.tolist() == pytest.approx([0.9506735105158453, 0.9407389001679634])
    assert posterior.traces["Lambda"].shape == (2, 4, 2, 2)
    assert (posterior.settings["seed"], posterior.settings["version"]) == (0, "0.1.0")
