"""The benchmarks' networks: those of `sdrem.datasets`, and files that it does not download."""

import os
from pathlib import Path

import sdrem
from sdrem import Network, datasets

_FILES = {
    "wiki-Vote": ("formats/wiki-Vote.txt", {"directed": True}),
    "lastfm": ("lastfm/edges.csv", {"bipartite": True}),
    "asoiaf": ("formats/asoiaf-all-edges.csv", {}),
    "foodweb": ("formats/foodweb-baydry.konect", {}),
    "CollegeMsg": ("published/CollegeMsg.txt", {"directed": True, "time": 3}),
}


def data_folder() -> Path:
    if not (folder := os.environ.get("SDREM_TEST_DATA")):
        raise SystemExit("set SDREM_TEST_DATA to the folder of networks that docs/data.md describes")
    return Path(folder)


def load(name: str) -> Network:
    if name not in _FILES:
        return datasets.load(name)
    file, options = _FILES[name]
    return sdrem.read_network(data_folder() / file, **options)
