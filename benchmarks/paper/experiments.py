"""Each experiment, as the tables that it fills. A cell that several tables need is run once."""

from collections.abc import Callable, Mapping
from functools import partial

from attrs import evolve

from .cells import Cell
from .profiles import ZHOU, Profile
from .results import Entry, Table

# Table 2 of the paper: latent counts per node in layers 3, 2 and 1.
_PUBLISHED_COUNTS = {
    "cora-directed": "290.1, 7.0, 2.3",
    "citeseer-directed": "533.7, 7.8, 2.5",
    "pubmed": "292.4, 24.8, 10.1",
    "ppi": "65.6, 20.1, 12.7",
}
_WITH_FEATURES = ("nips234", "nips12")
_SMALL = ("protein230", "nips234")
_nll = partial(Entry, score="nll", scale=1000, digits=2)


def sdrem(profile: Profile, network: str = "", **changes: object) -> Cell:
    """The paper's model with the paper's K and L, unless they are changed."""
    return evolve(Cell(network, "paper", profile.sweeps, communities=20, layers=4), **changes)


def _by_network(profile: Profile, title: str, rows: Mapping[str, Entry]) -> Table:
    def on(network: str, entry: Entry) -> Entry:
        minus = entry.minus and evolve(entry.minus, network=network)
        return evolve(entry, cell=evolve(entry.cell, network=network), minus=minus)

    filled = {label: {network: on(network, entry) for network in profile.networks} for label, entry in rows.items()}
    return Table(title, filled, profile.replicates)


def against_mmsb(profile: Profile) -> list[Table]:
    shallow = sdrem(profile, method="shallow", layers=None)
    mmsb, timing = evolve(shallow, method="mmsb", sweeps=profile.quadratic_sweeps), evolve(shallow, method="timing")
    rows = {
        f"AUC of `shallow`, {shallow.sweeps:,} sweeps": Entry(shallow),
        f"AUC of MMSB, {mmsb.sweeps:,} sweeps": Entry(mmsb),
        "ms a sweep, `shallow`": Entry(timing, "shallow ms", digits=1),
        "ms a sweep, MMSB": Entry(timing, "mmsb ms", digits=0),
        "MMSB's time over `shallow`'s": Entry(timing, "ratio", digits=0),
    }
    return [_by_network(profile, "K = 20", rows)]


def sizes(profile: Profile) -> list[Table]:
    widths = {f"K = {k}, L = 3": sdrem(profile, communities=k, layers=3) for k in profile.communities}
    depths = {f"K = 20, L = {depth}": sdrem(profile, layers=depth) for depth in profile.layers}
    tables = []
    for cells in (widths, depths):
        first, *_, last = cells.values()
        rows = {label: Entry(cell) for label, cell in cells.items()} | {"last less first": Entry(last, minus=first)}
        tables.append(_by_network(profile, "AUC", rows))
    return tables


def architectures(profile: Profile) -> list[Table]:
    paper, inde = sdrem(profile), sdrem(profile, propagation="independent")
    plain, short = sdrem(profile, method="plain"), sdrem(profile, sweeps=profile.quadratic_sweeps)
    full = evolve(short, propagation="full")
    cells = {"SDREM": paper, "Plain-SDREM": plain, "Inde-SDREM": inde}
    cells |= {f"SDREM, {short.sweeps:,} sweeps": short, f"Full-SDREM, {short.sweeps:,} sweeps": full}
    leads = {"SDREM less Plain": (paper, plain), "SDREM less Inde": (paper, inde), "SDREM less Full": (short, full)}
    tables = []
    for title, entry in (("AUC", Entry), ("1,000 x negative log-likelihood", _nll)):
        rows = {label: entry(cell) for label, cell in cells.items()}
        rows |= {label: entry(ours, minus=other) for label, (ours, other) in leads.items()}
        tables.append(_by_network(profile, title, rows))
    signs = {"AUC on training links": "training auc", "link counts within communities": "share of Z within communities"}
    rows = {f"{sign}, {m}": Entry(cells[m], score) for sign, score in signs.items() for m in ("SDREM", "Inde-SDREM")}
    return [*tables, _by_network(profile, "Fit to the training links", rows)]


def training_ratios(profile: Profile) -> list[Table]:
    bayesian = {
        "`paper`": sdrem(profile),
        "`extended`": Cell("", "extended", profile.default_sweeps),
        "HGP-EPM": Cell("", "hgp-epm", profile.sweeps, profile.partition_communities),
        "NARM": Cell("", "narm", profile.sweeps, profile.partition_communities),
        "HLFM": evolve(sdrem(profile), method="hlfm", propagation=None),
    }
    methods = bayesian | {"GCN": Cell("", "gcn", profile.epochs), "VGAE": Cell("", "vgae", profile.epochs)}
    tables = []
    for network in profile.networks:
        rows = {
            label: {f"{ratio:g}": Entry(evolve(cell, network=network, training=ratio)) for ratio in profile.ratios}
            for label, cell in methods.items()
        }
        tables.append(Table(f"AUC on {network}", rows, profile.replicates))
    rows = {label: _nll(cell) for label, cell in bayesian.items()}
    return [*tables, _by_network(profile, "1,000 x negative log-likelihood at 0.9", rows)]


def latent_structure(profile: Profile) -> list[Table]:
    cell = sdrem(profile, layers=3)
    rows = {f"counts per node, layer {n}": Entry(cell, f"counts per node in pi_{n}", digits=1) for n in (3, 2, 1)}
    counts = _by_network(profile, "K = 20, L = 3", rows)
    published = {network: _PUBLISHED_COUNTS[network.partition("@")[0]] for network in profile.networks}
    rows = {f"largest membership, layer {n}": Entry(cell, f"largest share in pi_{n}", digits=2) for n in (1, 2, 3)}
    rows["distance from normalised X to layer 3"] = Entry(cell, "distance from X to memberships")
    rows |= {f"mean weight in B_{n}": Entry(cell, f"mean of B_{n}", digits=1) for n in (1, 2)}
    rows |= {f"neighbours' part of B_{n}": Entry(cell, f"neighbours' part of B_{n}", digits=2) for n in (1, 2)}
    return [
        evolve(counts, rows={**counts.rows, "the paper's three": published}),
        _by_network(profile, "Mean over nodes", rows),
    ]


def zhous_protocol(profile: Profile) -> list[Table]:
    rows: dict[str, dict[str, Entry | str]] = {}
    for network, communities in profile.zhou.items():
        ours = Cell(network, "extended", profile.default_sweeps, protocol="pairs", training=0.8)
        his = evolve(ours, method="hgp-epm", sweeps=profile.zhou_sweeps, communities=communities)
        if network in _SMALL:  # Zhou averages every draw; on the large networks, storing them would take over 10 GB
            his = evolve(his, keep=his.run["draws"])
        bare = evolve(ours, features=False) if network in _WITH_FEATURES else ours
        rows[network] = {
            "Published": f"{ZHOU[network][1]:.3f}",
            "HGP-EPM, exact": Entry(his, "exact auc"),
            "HGP-EPM": Entry(his),
            "`extended`, links only": Entry(bare),
            "its lead": Entry(bare, minus=his),
            "`extended` with features": "" if bare is ours else Entry(ours),
        }
    small = {network: row for network, row in rows.items() if network in _SMALL}
    return [
        Table(f"AUC, {replicates} splits", part, replicates)
        for part, replicates in ((rows, profile.zhou_replicates), (small, profile.small_replicates))
    ]


EXPERIMENTS: dict[str, Callable[[Profile], list[Table]]] = {
    "mmsb": against_mmsb,
    "sizes": sizes,
    "architectures": architectures,
    "ratios": training_ratios,
    "structure": latent_structure,
    "zhou": zhous_protocol,
}
