"""The benchmarks' networks: those of `sdrem.datasets`, and files that it does not download."""

import os
from pathlib import Path

import numpy as np
from scipy import sparse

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


def gowalla(part: str = "train") -> sparse.csr_array:
    """LightGCN's split of users by places."""
    [file] = (data_folder() / "published/gowalla").glob(f"*{part}*.npz")
    return sparse.csr_array(sparse.load_npz(file), dtype=np.float32)


def load(name: str) -> Network:
    if name == "gowalla":
        return Network.from_scipy(gowalla(), bipartite=True)
    if name not in _FILES:
        return datasets.load(name)
    file, options = _FILES[name]
    return sdrem.read_network(data_folder() / file, **options)
