"""The benchmarks' networks: those of `sdrem.datasets`, and files that it does not download."""

import json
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
    "Enron": ("published/timed/ml_enron.csv", {"directed": True, "time": "ts", "columns": "u,i", "all_rows": True}),
    "SFHH": ("published/timed/SFHH_tij.dat.gz", {"time": 1, "columns": "2,3"}),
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


def political_events(*parts: str) -> pd.DataFrame:
    """The rows of some parts of ICEWS14's usual split."""
    files = [data_folder() / f"published/timed/icews14/{part}.txt" for part in parts]
    names = ["source", "relation", "target", "day"]
    return pd.concat([pd.read_csv(file, sep="\t", names=names, usecols=range(4)) for file in files], ignore_index=True)


def purchases() -> pd.DataFrame:
    """Ta-Feng's baskets. They have no dates, so a customer's last is at time 0, the one before at -1, and so on."""
    customers = json.loads((data_folder() / "published/timed/tafeng_merged.json").read_text())
    rows = []
    for customer, baskets in customers.items():
        for time, basket in enumerate(baskets, 1 - len(baskets)):
            rows += [(int(customer), item, time) for item in basket]
    return pd.DataFrame(rows, columns=["source", "target", "time"])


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
    if name == "ICEWS14":
        rows = political_events("train", "valid", "test")
        return Network.from_edges(rows, directed=True, relation="relation", time="day")
    if name == "Ta-Feng":
        return Network.from_edges(purchases(), bipartite=True, time="time")
    if name not in _FILES:
        return datasets.load(name)
    file, options = _FILES[name]
    return sdrem.read_network(data_folder() / file, **options)
