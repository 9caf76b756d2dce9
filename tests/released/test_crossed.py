"""Release 488308d held links, contacts and relations apart. Its fits now load into one table of events."""

import json
import shutil
from pathlib import Path

import pytest

import sdrem
from tests.released import crossed

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("kind", crossed.NETWORKS)]

FILES = Path(__file__).parent / "488308d"
ANSWERS = json.loads((FILES / "crossed.json").read_text())


def assert_answers(answers, kind):
    for name, cells in answers.items():
        expected = [pytest.approx(cell, rel=1e-4) if isinstance(cell, float) else cell for cell in ANSWERS[kind][name]]
        assert cells == expected, name


def test_a_fit_loads_as_it_was_saved_also_when_saved_again(kind, tmp_path):
    posterior = sdrem.load(FILES / f"{kind}.sdrem")
    posterior.save(tmp_path / "again")
    for answers in (crossed.answers(posterior), crossed.answers(sdrem.load(tmp_path / "again"))):
        assert answers.keys() == ANSWERS[kind].keys()
        assert_answers(answers, kind)


def test_the_same_rows_give_the_same_links_and_resume_the_fit(kind, tmp_path):
    assert_answers(crossed.links_of(crossed.NETWORKS[kind]()), kind)
    shutil.copy(FILES / f"{kind}.sdrem", tmp_path / "fit")
    assert_answers(crossed.answers(crossed.fit(kind, out=tmp_path / "fit", resume=True)), kind)


def test_an_update_keeps_the_contacts_whose_types_were_not_saved(kind):
    earlier = sdrem.load(FILES / f"{kind}.sdrem")
    network = earlier.network
    options = {"time": [60]} if network.timed else {}
    options |= {"relation": ["pays"]} if kind.startswith("typed") else {}
    later = earlier.update([("new", "v0", 3)], **options).network
    assert len(later.contacts.pairs) == len(network.contacts.pairs) + 1
    assert later.weights.sum() == network.weights.sum() + 3 and len(later.rejected) == len(network.rejected)
    if network.timed:
        past = later.until(25)
        assert 0 < past.n_links < later.n_links and past.first_times().max() < 25
        assert sum(snapshot.n_links for snapshot in later.snapshots(2)) >= later.n_links
