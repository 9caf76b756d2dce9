"""The benchmarks' networks: those of `sdrem.datasets`, and files that it does not download."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import sdrem
from sdrem import Network, datasets

_FILES = {
    "wiki-Vote": ("formats/wiki-Vote.txt", {"directed": True}),
    "lastfm": ("lastfm/edges.csv", {"bipartite": True}),
    "asoiaf": ("formats/asoiaf-all-edges.csv", {}),
    "foodweb": ("formats/foodweb-baydry.konect", {}),
    "com-DBLP": ("published/groups/com-dblp.ungraph.txt.gz", {}),
    "CollegeMsg": ("published/CollegeMsg.txt", {"directed": True, "time": 3}),
    "Bitcoin Alpha": (
        "published/timed/soc-sign-bitcoinalpha.csv",
        {"directed": True, "time": "timestamp", "threshold": 1},
    ),
}


def data_folder() -> Path:
    if not (folder := os.environ.get("SDREM_TEST_DATA")):
        raise SystemExit("set SDREM_TEST_DATA to the folder of networks that docs/data.md describes")
    return Path(folder)


def gowalla(part: str = "train") -> sparse.csr_array:
    """LightGCN's split of users by places."""
    [file] = (data_folder() / "published/gowalla").glob(f"*{part}*.npz")
    return sparse.csr_array(sparse.load_npz(file), dtype=np.float32)


def authorships() -> pd.DataFrame:
    """A row for each author of each paper on visualisation, with its title and year."""
    papers = pd.read_csv(data_folder() / "published/timed/VIS-author-articles.csv").dropna(subset="author")
    return papers.assign(author=papers.author.str.split("::")).rename_axis("paper").reset_index().explode("author")


def load(name: str) -> Network:
    if name == "gowalla":
        return Network.from_scipy(gowalla(), bipartite=True)
    if name == "BlogCatalog":
        return Network.from_positions(
            5196, np.load(data_folder() / "published/groups/blogcatalog.npz")["links"], directed=False
        )
    if name == "co-authors":
        rows = authorships()[["paper", "author", "year"]]
        pairs = rows.merge(rows, on=["paper", "year"]).query("author_x < author_y")
        return Network.from_edges(pairs[["author_x", "author_y"]].to_numpy(), time=pairs.year.to_numpy())
    if name not in _FILES:
        return datasets.load(name)
    file, options = _FILES[name]
    return sdrem.read_network(data_folder() / file, **options)
