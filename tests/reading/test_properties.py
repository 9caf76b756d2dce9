"""Seeded round trips through every layout, and damage to them."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import zipfile

import pytest

from sdrem.errors import InputError
from sdrem.reading.text import cells

pytestmark = pytest.mark.slow

IDS = [
    "007",
    "7",
    "NA",
    "Zoë",
    "a b",
    "x,y",
    "p;q",
    'say "hi"',
    "c#",
    "1e3",
    "long" * 4,
    "long" * 20,
    "long" * 20 + "!",
]


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("table.csv"), data)
    return buffer.getvalue()


def written(rng, rows):
    text = io.StringIO()
    text.write(rng.choice(["", "# a comment, with; marks\n", "Title\n\n"]))
    style = {"delimiter": rng.choice(",;\t| "), "lineterminator": rng.choice(["\n", "\r\n", "\r"])}
    csv.writer(text, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), **style).writerows(rows)
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]))
    packers = [lambda data: gzip.compress(data, mtime=0), bz2.compress, lambda data: lzma.compress(data, preset=0)]
    return rng.choice([bytes] * 6 + [zipped, *packers])(data)


def random_files(rng):
    """Files of links and features, and what they hold."""
    links = {tuple(rng.sample(IDS, 2)): rng.randint(1, 9) for _ in range(30)}
    ids = sorted({id for pair in links for id in pair})
    features = {(id, name): rng.randint(1, 9) / 4 for id in ids for name in rng.sample("xyz", 2)}
    listing = [[*pair, count] for pair, count in links.items()]
    matrix = [["", *ids], *([a, *(links.get((a, b), 0) for b in ids)] for a in ids)]
    edges = rng.choice([listing, [["source", "target", "weight"], *listing], matrix])
    long = [["node", "feature", "value"], *([*key, value] for key, value in features.items())]
    wide = [["id", *"xyz"], *([id, *(features.get((id, name), 0) for name in "xyz")] for id in ids)]
    mapping = {id: {name: value for (own, name), value in features.items() if own == id} for id in ids}
    described = rng.choice([written(rng, long), written(rng, wide), json.dumps(mapping).encode()])
    return {"edges": written(rng, edges), "features": described}, links, features


@pytest.mark.parametrize("seed", range(150))
def test_a_random_network_is_read_back(read, seed):
    files, links, features = random_files(random.Random(seed))
    network = read(**files, directed=True, counts=True)
    assert dict(zip(map(tuple, network.vertices.labels(network.links)), network.counts, strict=True)) == links
    found = network.features.todok().items()
    assert {(network.ids[row], network.feature_names[column]): value for (row, column), value in found} == features


def test_cells_are_those_of_the_csv_module():
    rng = random.Random(0)
    for _ in range(300):
        rows = [["".join(rng.choices('ab,"\né', k=rng.randrange(70))) for _ in range(3)] for _ in range(4)]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        assert cells.split(text.getvalue().encode(), ",").rows() == [[cell.strip() for cell in row] for row in rows]


def test_cells_keep_their_codes_from_one_stretch_to_the_next(monkeypatch):
    rng = random.Random(0)
    words = ["a", "b", "a name of some length", "x" * 70, "x" * 69 + "y"]
    text = "".join(f"{rng.choice(words)},{rng.choice(words)}\n" for _ in range(500)).encode() + b"late,a\n"
    whole = cells.split(text, ",")
    monkeypatch.setattr(cells, "_STRETCH", 3)
    in_stretches = cells.split(text, ",")
    assert in_stretches.words == whole.words and in_stretches.codes.tolist() == whole.codes.tolist()


def test_cells_whose_hashes_meet_are_still_told_apart(monkeypatch):
    monkeypatch.setattr(cells, "_MIXER", cells._MIXER * 0)
    rows = [["a long name, one", "a long name, two"], ["x" * 70, "x" * 69 + "y"]]
    assert cells.split("".join("\t".join(row) + "\n" for row in rows).encode(), "\t").rows() == rows


SCRAPS = [b"", b"\n", b",", b";", b" ", b"\t", b'"', b"#", b"%", b"0", b"1", b"a", b"b", b"-", b".", b"\xff", b"\0"]
SCRAPS += [b"{", b"}", b"[", b"id", b"source,target", b"node,feature", b"side", b"1e999", b"\xc2\xa0", b"\n", b","]


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_gives_a_network_or_an_input_error(read, seed):
    rng, outcomes = random.Random(seed), set()
    for _ in range(300):
        files = random_files(rng)[0] if rng.random() < 0.4 else {"edges": b"a,b\nb,1\n", "nodes": b"a\nb\n1\n"}
        role = rng.choice(["edges", "edges", "features", "nodes"])
        data = bytearray(files.get(role, b"") if rng.random() < 0.6 else b"")
        for _ in range(rng.randrange(1, 4 if data else 14)):
            start = rng.randrange(len(data) + 1)
            data[start : start + rng.choice([0, 0, 0, 1, 50])] = rng.choice(SCRAPS)
        options = rng.choice([{}, {}, {"bipartite": True}, {"format": "matrix"}, {"header": True}, {"skip": 1}])
        try:
            outcomes.add(read(**{**files, role: bytes(data)}, **options).n_links > 0)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
