"""From a formula and its tables to covariates, or to a clear error."""

import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import InputError, Network, blocks
from sdrem.formulas.parsing import Term, parse

IDS = ["ada", "bo", "cy", "di", "ed", "flo", "gus"]
LINKS = [("ada", "bo"), ("bo", "ada"), ("bo", "cy"), ("cy", "di"), ("ed", "ada"), ("flo", "di"), ("di", "ed")]
NETWORK = Network.from_edges(LINKS, nodes=IDS, directed=True)
NODES = pd.DataFrame({"name": IDS, "office": list("xyxzxyz"), "age": [31, 45, 28, 52, 39, 33, 60]})
PAIRS = pd.DataFrame(
    {"from": ["ada", "cy", "gus", "bo"], "to": ["bo", "ada", "ed", "cy"], "km": [2, 5, 1, 7], "kin": list("ssmm")}
)


def columns(formula, network=NETWORK, **tables):
    """Each covariate as an (N, N) matrix, by name."""
    effect, size = blocks.coefficients(network, formula, **tables)[0], network.n_vertices
    pairs = np.argwhere(np.ones((size, size))).astype(np.int32)
    return {covariate.name: covariate.at(pairs).reshape(size, size) for covariate in effect.covariates}


def test_the_grammar():
    assert parse(" same( office )+`a + (b)`+ sender(my office, New York) + years known") == [
        Term("same", "office"),
        Term("", "a + (b)"),
        Term("sender", "my office", "New York"),
        Term("", "years known"),
    ]
    assert parse("1") == []


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "must be text"),
        ("y ~ km", "has no ~"),
        ("km +", "after its last"),
        ("km + + kin", "from '\\+ kin' on"),
        ("same(office", "cannot read"),
        ("same(office) gap(age)", "cannot read"),
        ("log(km)", "no function 'log'"),
        ("__import__('os').system('touch ran')", "cannot read"),
        ("km + km", "twice"),
        ("km * kin", "only adds terms"),
        ("same(office, x)", "takes no reference"),
        ("age", "write one of same\\(age\\)"),
        ("same(km)", "write it alone"),
        ("same(floor)", "no column 'floor'; it has 'name', 'office', 'age'"),
        ("gap(office)", "needs numbers"),
        ("offset(kin)", "needs numbers"),
        ("sender(office, w)", "no category 'w'; choose from 'x', 'y', 'z'"),
        ("both(kin, s)", "the pairs that are not listed"),
    ],
)
def test_a_bad_formula_is_refused(formula, message):
    with pytest.raises(InputError, match=message):
        columns(formula, nodes=NODES, pairs=PAIRS)


def test_tables_are_matched_by_id_from_frames_and_files(tmp_path):
    NODES[::-1].to_csv(tmp_path / "nodes.csv", index=False, sep=";")
    PAIRS.to_csv(tmp_path / "pairs.csv", index=False)
    age, km = NODES.age.to_numpy(), np.zeros((7, 7))
    km[[0, 2, 6, 1], [1, 0, 4, 2]] = PAIRS.km
    ways = [(NODES, PAIRS), (tmp_path / "nodes.csv", tmp_path / "pairs.csv")]
    ways.append((NODES.sample(frac=1, random_state=0).set_index("name"), PAIRS.set_index(["from", "to"])))
    for nodes, pairs in [*ways, (NODES, {"km": km}), (NODES, {"km": pd.DataFrame(km, IDS, IDS).iloc[::-1, ::-1]})]:
        made = columns("same(office) + gap(age) + receiver(age) + km", nodes=nodes, pairs=pairs)
        assert np.array_equal(made["same(office)"][0], [1, 0, 1, 0, 1, 0, 0]) and np.array_equal(made["km"], km)
        assert np.array_equal(made["gap(age)"], abs(age[:, None] - age))
        assert made["receiver(age)"][3] == pytest.approx(age - age.mean())
    assert np.array_equal(columns("both(km)", pairs=PAIRS)["both(km)"], km + km.T)


def test_a_frames_row_numbers_may_be_its_ids():
    network, frame = Network.from_positions(7, NETWORK.links, directed=True), NODES[["age", "office"]][::-1]
    assert columns("same(office)", network, nodes=frame)["same(office)"][0].tolist() == [1, 0, 1, 0, 1, 0, 0]
    numbered = frame.assign(age=[6, 5, 4, 3, 2, 1, 0]).reset_index(drop=True).rename(columns={"age": "staff"})
    assert columns("same(office)", network, nodes=numbered)["same(office)"][0].tolist() == [1, 0, 1, 0, 1, 0, 0]


def test_row_numbers_are_not_taken_for_ids_that_another_column_holds(tmp_path):
    network = Network.from_positions(7, NETWORK.links, directed=True)
    NODES.assign(name=range(7)).rename(columns={"name": "staff"})[::-1].reset_index(drop=True).to_csv(
        tmp_path / "n.csv"
    )
    pd.DataFrame({"a": [6, 0], "b": [4, 1], "km": [1, 2]}).to_csv(tmp_path / "p.csv")
    made = columns("same(office) + km", network, nodes=tmp_path / "n.csv", pairs=tmp_path / "p.csv")
    assert made["same(office)"][0].tolist() == [1, 0, 1, 0, 1, 0, 0] and made["km"][6, 4] == 1
    two_sided = Network.from_edges([(item % 3, f"i{item}") for item in range(20)], bipartite=True)
    users = pd.DataFrame({"user": [2, 0, 1], "age": [70, 20, 30]})
    assert columns("sender(age)", two_sided, nodes=users)["sender(age)"][:3, 3].tolist() == [-20, -10, 30]


def test_declared_categories_are_compared_as_text():
    nodes = NODES.assign(office=pd.Categorical(["1.1", "1.10", "1.1", "2", "2", "1.10", "2"]))
    assert columns("same(office)", nodes=nodes)["same(office)"][0].tolist() == [1, 0, 1, 0, 0, 0, 0]


def test_a_category_becomes_contrasts_against_a_stated_reference(caplog):
    def names(formula, nodes=NODES):
        return list(columns(formula, nodes=nodes, pairs=PAIRS if "kin" in formula else None))

    assert names("sender(office)") == ["sender(office)[y vs x]", "sender(office)[z vs x]"]
    assert names("sender(office, z)") == ["sender(office)[x vs z]", "sender(office)[y vs z]"]
    ordered = NODES.assign(office=pd.Categorical(NODES.office, list("yzx")))
    assert names("receiver(office)", ordered) == ["receiver(office)[z vs y]", "receiver(office)[x vs y]"]
    assert names("kin") == ["kin[m vs unlisted]", "kin[s vs unlisted]"]
    coded = NODES.assign(office=NODES.office.map({"x": 1, "y": 2, "z": 3}))
    assert names("sender(office, 2)", coded) == ["sender(office)[1 vs 2]", "sender(office)[3 vs 2]"]
    assert "for a quantity" not in caplog.text
    assert names("sender(office)", coded) == ["sender(office)"] and "as in sender(office, 1)" in caplog.text
    assert columns("sender(office)", nodes=NODES)["sender(office)[z vs x]"][:, 0].tolist() == [0, 0, 0, 1, 0, 0, 1]


@pytest.mark.parametrize(
    ("formula", "tables", "message"),
    [
        (
            "gap(age)",
            {"nodes": NODES.assign(age=NODES.age.where(NODES.name != "cy"))},
            "line 4: 'age' is missing for 'cy,",
        ),
        ("same(office)", {"nodes": NODES.assign(office=["x", "", *"xyzxy"])}, "'office' is missing for 'bo,"),
        ("gap(age)", {"nodes": NODES.assign(age=[np.inf, *range(6)])}, "give a finite number"),
        ("gap(age)", {"nodes": NODES[:5]}, "2 of the network's nodes have no row.*'flo', 'gus'"),
        ("gap(age)", {"nodes": pd.concat([NODES, NODES[:1]])}, "listed twice"),
        ("same(office)", {"nodes": NODES.assign(office=["N/A", "N/A", *"xyzxy"])}, "'office' is missing for 'ada,"),
        ("gap(age)", {"nodes": NODES, "nodes_options": {"na": "60"}}, "'age' is missing for 'gus,"),
        ("sender(age)", {"nodes": NODES.assign(age=["unknown", *range(6)])}, "holds numbers, but also 'unknown'"),
        ("km", {"pairs": {"km": pd.DataFrame(np.eye(7))}}, "matched by id, and lack 'ada'"),
        ("gap(age)", {}, "needs a table of nodes"),
        ("km", {"pairs": PAIRS.assign(km=[1, None, 2, 3])}, "line 3: 'km' is missing"),
        ("km", {"pairs": PAIRS.replace("gus", "gsu")}, "line 4: 'gsu' in column 'from' is not a node"),
        ("km", {"pairs": pd.concat([PAIRS, PAIRS[:1].assign(km=3)])}, "line 6: this pair has 'km' 3, and on line 2 2"),
        ("sender(age)", {"nodes": NODES.assign(age=40)}, "sender\\(age\\) is constant"),
        ("same(name)", {"nodes": NODES.assign(id=IDS)}, "same\\(name\\) is constant"),
        ("sender(office)", {"nodes": NODES.assign(office="x")}, "is constant"),
        (
            "same(office) + sender(age) + sender(born)",
            {"nodes": NODES.assign(born=2026 - NODES.age)},
            "^sender\\(age\\) and sender\\(born\\) are collinear",
        ),
        ("friend", {"pairs": pd.DataFrame(LINKS, columns=["a", "b"]).assign(friend=1)}, "it is the outcome itself"),
        ("km", {"pairs": {"km": np.eye(3)}}, "of shape \\(7, 7\\)"),
    ],
)
def test_data_that_cannot_give_a_coefficient_are_refused(formula, tables, message):
    with pytest.raises(InputError, match=message):
        columns(formula, **tables)


def test_the_counts_of_a_complete_network_are_no_covariate():
    counts = np.random.default_rng(0).integers(1, 9, (5, 5)) * (1 - np.eye(5, dtype=int))
    network = Network.from_positions(5, np.argwhere(counts), directed=True, counts=counts[counts > 0])
    with pytest.raises(InputError, match="the outcome itself"):
        columns("gifts", network, pairs={"gifts": np.log1p(counts)})


def test_what_is_left_out_or_doubtful_is_said(caplog):
    linked = Network.from_edges(LINKS, directed=True)
    columns("gap(age) + km", linked, nodes=NODES, pairs=pd.concat([PAIRS, PAIRS[:1].assign(to="ada")]))
    assert "has 1 node that the network lacks: 'gus'" in caplog.text and "with itself in 1 rows" in caplog.text
    columns("never", pairs=PAIRS[1:3].assign(never=1))
    assert "no pair with a high value of never is linked. The links set no lower bound" in caplog.text
    columns("gap(age)", nodes=NODES, pairs=PAIRS)
    assert "names no column of the table of pairs" in caplog.text
    once = pd.DataFrame([(a, b, n) for n, a in enumerate(IDS) for b in IDS[:n]], columns=["a", "b", "km"])
    columns("km", pairs=once)
    assert "write both(km)" in caplog.text


def test_without_direction_a_row_is_for_both_orders_and_an_end_is_either(caplog):
    network = Network.from_edges(LINKS, nodes=IDS)
    made = columns("km + sender(age)", network, nodes=NODES, pairs=PAIRS)
    assert made["km"][0, 2] == 5 and made["sender(age)"][0, 1] == pytest.approx(31 + 45 - 2 * NODES.age.mean())
    assert "counts for both nodes" in caplog.text
    with pytest.raises(InputError, match="collinear"):
        columns("sender(age) + receiver(age)", network, nodes=NODES)
    with pytest.raises(InputError, match="in one order or the other"):
        columns("km", network, pairs=pd.concat([PAIRS, pd.DataFrame({"from": ["bo"], "to": ["ada"], "km": [9]})]))


def test_each_side_of_a_bipartite_network_has_its_own_rows_and_columns():
    network = Network.from_edges([(1, 1), (1, 2), (2, 2), (3, 3), (2, 3)], bipartite=True)
    table = pd.DataFrame({"id": [1, 2, 3] * 2, "side": ["first"] * 3 + ["second"] * 3})
    table = table.assign(age=[20, 30, 70, None, None, None], price=[None, None, None, 1, 5, 3])
    made = columns("sender(age) + receiver(price)", network, nodes=table)
    assert made["sender(age)"][:3, 3].tolist() == [-20, -10, 30] and made["receiver(price)"][0, 3:].tolist() == [
        -2,
        2,
        0,
    ]
    with pytest.raises(InputError, match="is on both sides"):
        columns("sender(age)", network, nodes=table[:3].drop(columns="side"))


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (Network.from_edges([(0, 1, 1), (1, 2, -1)], signed=True), "links of one kind"),
        (Network.from_positions(3, [], directed=True), "no links"),
        (LINKS, "takes a Network"),
    ],
)
def test_networks_that_cannot_be_regressed(network, message):
    with pytest.raises(InputError, match=message):
        sdrem.regress(network, "1")
