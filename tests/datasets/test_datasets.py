import csv
import hashlib
import io
import pickle
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from scipy.io import savemat

from sdrem import datasets
from sdrem.datasets import download, formats
from sdrem.datasets.originals import ORIGINALS, Original
from sdrem.datasets.pickles import unpickle
from sdrem.errors import InputError
from sdrem.reading import read_network

pytestmark = pytest.mark.slow


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        contents = self.server.files.get(self.path[1:])
        self.send_response(404 if contents is None else 200)
        self.end_headers()
        self.wfile.write(contents or b"")

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """Point every address at a loopback server, so that no test can reach the real ones."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.requests = {}, []
        local = {
            file: Original(f"http://127.0.0.1:{server.server_port}/{file}", original.sha256)
            for file, original in ORIGINALS.items()
        }
        monkeypatch.setattr(download, "ORIGINALS", local)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def small_file(server):
    """Serve a path of three vertices in place of protein230."""
    buffer = io.BytesIO()
    savemat(buffer, {"B": np.eye(3, k=1)})
    file, contents = "Protein230.mat", buffer.getvalue()
    server.files[file] = contents
    download.ORIGINALS[file] = download.ORIGINALS[file]._replace(sha256=hashlib.sha256(contents).hexdigest())
    return file


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_a_file_is_downloaded_once(server, small_file, tmp_path, monkeypatch):
    assert datasets.load("protein230", cache=tmp_path / "new").links.tolist() == [[0, 1], [1, 2]]
    monkeypatch.setenv("SDREM_CACHE", str(tmp_path / "new"))
    assert datasets.load("protein230").ids == ("0", "1", "2")
    assert server.requests == [f"/{small_file}"]


def test_a_damaged_copy_is_replaced(server, small_file, tmp_path):
    (tmp_path / small_file).write_bytes(b"half a file")
    assert datasets.load("protein230", cache=tmp_path).n_links == 2
    assert (tmp_path / small_file).read_bytes() == server.files[small_file]


def test_a_wrong_checksum_is_never_unpickled_or_kept(server, tmp_path, monkeypatch):
    server.files["ind.pubmed.graph"] = pickle.dumps({0: [1]})
    monkeypatch.setattr(formats, "unpickle", lambda contents: pytest.fail("unpickled"))
    with pytest.raises(InputError, match="does not match its SHA-256"):
        datasets.load("pubmed", cache=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_failed_download_names_the_address_and_the_cure(tmp_path):
    with pytest.raises(InputError, match=r"could not download http://127.*yeast.mat.*404.*SDREM_CACHE"):
        datasets.load("yeast", cache=tmp_path)


def test_only_listed_classes_are_unpickled():
    with pytest.raises(pickle.UnpicklingError, match="not allowed"):
        unpickle(pickle.dumps(range(3)))


def test_unknown_names_and_absent_labels_are_refused(small_file, tmp_path):
    with pytest.raises(InputError, match="choose from citeseer"):
        datasets.load("kora", cache=tmp_path)
    with pytest.raises(InputError, match="without class labels"):
        datasets.labels("protein230", cache=tmp_path)


def test_addresses_and_checksums_are_the_published_ones(data):
    published = {row["file"]: (row["url"], row["sha256"]) for row in rows_of(data / "originals/sources.csv")}
    assert published == ORIGINALS


@pytest.mark.parametrize("name", datasets.names())
def test_each_network_equals_its_csv_files(name, data, cache, server):
    folder = data / name
    expected = read_network(
        folder / "edges.csv",
        nodes=folder / "nodes.csv",
        features=folder / "features.csv" if (folder / "features.csv").exists() else None,
        directed=name.endswith("-directed"),
    )
    network = datasets.load(name, cache=cache)
    assert (network.ids, network.directed) == (expected.ids, expected.directed)
    assert np.array_equal(network.links, expected.links)
    assert network.feature_names == expected.feature_names
    assert expected.features is None or (network.features != expected.features).nnz == 0
    assert not server.requests


@pytest.mark.parametrize("name", ["cora", "cora-directed", "citeseer"])
def test_labels_equal_the_csv_files(name, data, cache):
    expected = {row["node"]: row["label"] for row in rows_of(data / name / "nodes.csv") if row["label"]}
    assert datasets.labels(name, cache=cache) == expected
