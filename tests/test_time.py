"""Links with times and weights."""

import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import InputError, Network
from sdrem.evaluation import split
from sdrem.ranking.folds import folds_of
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.outlook import Outlook
from sdrem.ranking.settings import Settings
from sdrem.ranking.twins import Twins

pytestmark = pytest.mark.slow

QUICK = {"chains": 2, "warmup": 4, "draws": 4, "grouping": False, "jobs": 1}


def times(tmp_path, *words, **options):
    rows = "".join(f'{n},{n + 1},"{word}"\n' for n, word in enumerate(words))
    (tmp_path / "x.csv").write_text("from,to,sent\n" + rows)
    return sdrem.read_network(tmp_path / "x.csv", time="sent", **options).first_times()


@pytest.mark.parametrize(
    "words",
    [
        ("2024-01-31", "2024-02-01T00:00:00Z"),
        ("2024-01-31 01:00+01:00", "2024/2/1"),
        ("31/01/2024", "01/02/2024"),
        ("1/31/24 12:00 AM", "2/1/24 0:00"),
        ("31 Jan 2024", "February 1, 2024"),
        ("1706659200", "1706745600"),
    ],
)
def test_dates_as_people_write_them(tmp_path, words):
    assert times(tmp_path, *words).tolist() == [1706659200, 1706745600]


def test_a_doubtful_or_missing_date_gets_a_message(tmp_path):
    assert np.diff(times(tmp_path, "01/02/2024", "01/03/2024", dates="mdy")) == 86400
    for words, message in [(("01/02/2024", "01/03/2024"), "line 2.*--dates dmy"), (("2024-01-01", "now"), "line 3")]:
        with pytest.raises(InputError, match=message):
            times(tmp_path, *words)
    assert any("--time 'sent'" in note for note in sdrem.read_network(dated(tmp_path)).notes)


def dated(tmp_path):
    (tmp_path / "y.csv").write_text("from,to,sent\na,b,2024-01-01\nb,c,2024-01-02\n")
    return tmp_path / "y.csv"


@pytest.fixture(scope="module")
def drifting():
    """Contacts among the thirty people who are awake. Who they are changes slowly, and only the times tell."""
    rng, rows = np.random.default_rng(0), []
    awake = rng.permutation(120)[:30]
    for time in range(1500):
        if time % 25 == 0:
            awake[time // 25 % 30] = rng.choice(np.setdiff1d(np.arange(120), awake))
        rows.append((*rng.choice(awake, 2, replace=False), time, 1 + time % 3))
    return pd.DataFrame(rows, columns=["source", "target", "time", "count"])


def test_nothing_of_the_future_is_in_a_split_or_a_fold(drifting, rng):
    network = Network.from_edges(drifting, time="time", counts=True, nodes=range(120))
    parts = split(network)
    start = parts.train.contacts.times.max() + 1
    past = Network.from_edges(drifting[drifting.time < start], counts=True, nodes=range(120))
    assert np.array_equal(parts.train.links, past.links) and np.array_equal(parts.train.counts, past.counts)
    assert parts.test.linked.sum() == network.n_links - past.n_links == pytest.approx(network.n_links / 10, abs=1)
    multiplex = Multiplex(network)
    for fold in folds_of(multiplex, multiplex.all_links(), Twins.of(multiplex), Outlook(), rng, Settings()):
        assert fold.training(multiplex).network.contacts.times.max() < network.first_times()[fold.held_out].min()
    assert not split(network, "links").train.timed
    with pytest.raises(InputError, match="--time"):
        split(past, "future")


def test_times_tell_which_links_come_next_also_from_a_saved_fit(drifting, tmp_path):
    parts = split(Network.from_edges(drifting, time="time"))
    posterior = sdrem.fit(parts.train, **QUICK)
    plain = sdrem.fit(Network.from_positions(parts.train.vertices, parts.train.links, directed=False), **QUICK)
    ours, theirs = (sdrem.evaluation.score(fit, parts.test, full_ranking=True) for fit in (posterior, plain))
    assert ours["mrr_all"] > 1.3 * theirs["mrr_all"] and 0.6 < ours["link_ratio"] < 1.4
    posterior.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(
        sdrem.load(tmp_path / "fit").top_links(5, explain=True), posterior.top_links(5, explain=True)
    )
    a, b = posterior.top_links(1).iloc[0, :2]
    assert posterior.with_links([(a, b)]).network.first_times().max() == parts.train.contacts.times.max()
    assert len(posterior.with_nodes(["new"], links=[("new", a)]).top_links(3)) == 3


def test_weights_inform_the_ranking():
    """Heavy links stay within teams of ten, and as many light ones go anywhere."""
    rng = np.random.default_rng(0)
    heavy = [(i, j, 20.0) for i in range(300) for j in range(i - i % 10, i) if rng.random() < 0.45]
    light = [(*rng.choice(300, 2, replace=False).tolist(), 1.0) for _ in range(2400)]
    rows = heavy + light
    weighted, plain = (sdrem.evaluate(Network.from_edges(own), **QUICK) for own in (rows, [row[:2] for row in rows]))
    assert weighted["mrr_all"] > 1.15 * plain["mrr_all"]
