import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import blocks
from sdrem.evaluation import score, split
from tests.fits import SHORT

pytestmark = pytest.mark.slow

RING = [(a, b) for a, b in zip("abcdef", "bcdefa", strict=True)]
TABLE = pd.DataFrame(
    {"age": [31, 0, 28, 45, 52], "shift": [-1.5, 0, 0, None, 0], "chess": [1, 0, None, 1, 1]}, list("abcde")
)
EXPECTED = np.vstack([TABLE[["age", "shift"]].to_numpy(), [np.nan, np.nan]])


def from_file(tmp_path, name, text):
    (tmp_path / "edges.csv").write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in RING))
    (tmp_path / name).write_text(text)
    return sdrem.read_network(tmp_path / "edges.csv", features=tmp_path / name)


ROWS = {id: row.dropna().to_dict() for id, row in TABLE.iterrows()}
LONG = TABLE.rename_axis("node").reset_index().melt("node", var_name="feature").dropna()
SOURCES = {
    "frame": lambda _: sdrem.Network.from_edges(RING, features=TABLE),
    "mapping": lambda _: sdrem.Network.from_edges(RING, features=ROWS),
    "matrix": lambda _: sdrem.Network.from_edges(
        RING, nodes=list("abcdef"), features=TABLE.reindex(list("abcdef")).to_numpy(), feature_names=TABLE.columns
    ),
    "wide": lambda folder: from_file(folder, "f.csv", TABLE.to_csv(index_label="id")),
    "long": lambda folder: from_file(folder, "f.csv", LONG.to_csv(index=False)),
    "json": lambda folder: from_file(folder, "f.json", json.dumps(ROWS)),
}


@pytest.mark.parametrize("source", SOURCES)
def test_a_zero_is_a_value_and_a_gap_is_missing_through_a_fit_and_its_file(source, tmp_path):
    network = SOURCES[source](tmp_path)
    sdrem.fit(network, out=tmp_path / "fit", communities=2, **SHORT)
    for each in (network, sdrem.load(tmp_path / "fit").network):
        assert each.real_features == ("age", "shift") and each.counted_features().sum() == 3
        np.testing.assert_array_equal(each.measurements(), EXPECTED)


def test_words_and_flags_are_not_real_valued(rng):
    features = np.column_stack([rng.random(50) * (rng.random(50) < 0.3), rng.integers(3, size=50), np.ones(50)])
    assert sdrem.Network.from_positions(50, [], directed=False, features=features).real_features == ()


def test_a_model_that_needs_positive_features_says_so():
    network = SOURCES["frame"](None)
    with pytest.raises(sdrem.ModelError, match="not negative"):
        blocks.paper(network)
    with pytest.raises(sdrem.ModelError, match="use measure"):
        blocks.emit(blocks.layer("pi", blocks.constant(network, 2)), network)


@pytest.mark.parametrize("width", [1, 12])
def test_real_features_find_links_and_place_new_nodes(width, rng):
    groups = np.arange(240) % 4
    centres = 170 + 10 * (np.arange(4.0)[:, None] if width == 1 else rng.normal(size=(4, width)))
    values = np.where(rng.random((240, width)) < 0.1, np.nan, centres[groups] + rng.normal(0, 2, (240, width)))
    links = np.argwhere((groups[:, None] == groups) & (rng.random((240, 240)) < 0.015))
    found = []
    for features in (None, values):
        parts = split(sdrem.Network.from_positions(240, links, directed=False, features=features), training=0.7)
        posterior = sdrem.fit(parts.train, communities=4, **SHORT)
        found.append([score(posterior, parts.test, method=method)["auc"] for method in ("ranked", "smoothed")])
    assert (np.diff(found, axis=0) > 0.08).all()
    grown = posterior.with_nodes(["new", "blank"], features=np.vstack([centres[3], np.full(width, np.nan)]))
    assert np.mean(groups[grown.top_links(10, "new", targets=range(240)).target.astype(int)] == 3) >= 0.8
    assert np.isnan(grown.network.measurements()[-1]).all()


def test_a_released_default_fit_of_ages_resumes_with_them_as_tokens(tmp_path):
    """Release 8c434f0 wrote this file, with `draws=2`."""
    shutil.copy(Path(__file__).parents[1] / "released" / "8c434f0" / "ages.sdrem", tmp_path / "fit")
    network = sdrem.Network.from_edges(RING, features={id: {"age": 20 + n} for n, id in enumerate("abcdef")})
    assert "Y" in blocks.extended(network).nodes
    posterior = sdrem.fit(network, communities=2, chains=1, draws=3, out=tmp_path / "fit", resume=True)
    assert "W" in posterior.settings["graph"] and "Y" not in posterior.settings["graph"]
