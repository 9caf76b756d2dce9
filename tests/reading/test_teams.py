"""A column that lists members."""

import pandas as pd
import pytest

import sdrem

PAIRS = {("Ann Lee", "Bo"), ("Ann Lee", "Cy"), ("Bo", "Cy"), ("Cy", "Di")}


def pairs(network):
    return set(map(tuple, network.vertices.labels(network.links)))


@pytest.mark.parametrize("spell", ["; ".join, "|".join, "::".join, ", ".join, " and ".join, repr, list])
@pytest.mark.parametrize("alone", [False, True])
def test_every_usual_way_to_write_a_list(spell, alone, tmp_path):
    frame = pd.DataFrame(
        {"id": [1, 2, 3], "authors": [spell(own) for own in (["Ann Lee", "Bo", "Cy"], ["Cy", "Di"], ["Ed"])]}
    )
    frame[["authors"] if alone else ["id", "authors"]].to_csv(tmp_path / "papers.csv", index=False)
    for given in (frame, tmp_path / "papers.csv"):
        network = sdrem.read_network(given, members="authors")
        assert pairs(network) == PAIRS and network.n_vertices == 5 and sorted(network.weights) == [0.5, 0.5, 0.5, 1]


def test_a_rows_words_are_its_members_from_its_time_on_and_later_rows_are_read_alike():
    titles = ["graphs of many kinds", "trees and their graphs", "all about the leaves"]
    frame = pd.DataFrame({"title": titles, "authors": ["a;b", "b;c", "a;d"], "year": [2001, 2002, 2003]})
    network = sdrem.read_network(frame, members="authors", time="year")
    trees = network.feature_names.index("title:trees")
    assert network.features[:, [trees]].sum() == 2 and network.until(2002).features[:, [trees]].sum() == 0
    assert not sdrem.read_network(frame, members="authors", text="none").n_features
    more = pd.DataFrame({"title": ["the roots of trees"], "authors": ["d;e"], "year": [2004]})
    later = sdrem.fit(network, sampling=False).update(more).network
    assert ("d", "e") in pairs(later) and later.features[:, [trees]].sum() == 4


def test_a_huge_row_costs_its_length():
    network = sdrem.read_network(pd.DataFrame({"items": [";".join(map(str, range(4000))), "a;b"]}), members="items")
    assert network.n_links == 4000 * 25 + 1 and any("only the 50 nearest" in note for note in network.doubts)


def test_papers_whose_header_lacks_their_key(data):
    network = sdrem.read_network(data / "published/timed/VIS-author-articles.csv", members="author", time="year")
    assert (network.n_vertices, network.n_links, network.undated_features) == (18_954, 66_168, False)


@pytest.mark.parametrize(
    ("cells", "ids"),
    [
        (["Ann, Bo and Cy", "Cy, Bo, and Di", "Ann and Di"], {"Ann", "Bo", "Cy", "Di"}),
        (["Lee, A. and Chan, B.", "Chan, B. and Diaz, C."], {"Lee, A.", "Chan, B.", "Diaz, C."}),
        (["milk, tea, eggs", "milk, tea", "salt and pepper, tea, eggs"], {"milk", "tea", "eggs", "salt and pepper"}),
        (['["Ann", "Bo", null]', '["Bo", "Cy"]'], {"Ann", "Bo", "Cy"}),
        (['("Ann")', '("Bo", "Cy")'], {"Ann", "Bo", "Cy"}),
    ],
)
def test_lists_that_hold_more_than_one_kind_of_mark(cells, ids):
    assert set(sdrem.read_network(pd.DataFrame({"members": cells}), members="members").ids) == ids
