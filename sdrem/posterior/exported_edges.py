"""The table of edges of an export: known links, predicted ones, and perhaps the pairs that are no links."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdrem.network import Network
from sdrem.network.events import Events, Status
from sdrem.network.ids import objects
from sdrem.network.pairs import Pairs, run_starts
from sdrem.network.selecting import places_of_links
from sdrem.reading.exports import EVENT_MARK, SIGN_NAMES
from sdrem.reading.tables.roles import RowStatus


def edge_table(
    networks: Mapping[str, Network], ids: NDArray[np.object_], predicted: pd.DataFrame | None, non_links: bool
) -> pd.DataFrame:
    """In Gephi's columns. `ids` are those of the table of nodes, and `predicted` is a table from `top_links`."""
    tables = []
    for name, network in networks.items():
        relation = name if len(networks) > 1 else None
        known = _known(network, relation)
        tables.append(known)
        if non_links:
            tables.append(_left_out(network, relation).filter(list(known.columns)))
            tables.append(_edges(network, network.events.set_aside, RowStatus.NON_LINK, relation=relation))
            tables.append(_edges(network, network.hidden, RowStatus.UNOBSERVED, relation=relation))
    if predicted is not None:
        likely = _predicted(next(iter(networks.values())), predicted)
        if "known" in predicted:
            tables[0], likely = _with_repeats(tables[0], likely)
        tables.append(likely)
    edges = pd.concat([tables[0], *filter(len, tables[1:])], ignore_index=True)
    edges = edges.assign(Source=ids[edges.Source], Target=ids[edges.Target])
    if "Weight" not in edges:
        return edges
    # Gephi drops an edge of weight 0, which is what it makes of an empty cell.
    return edges.fillna({"Weight": edges.Weight[edges.status == RowStatus.KNOWN].median()})


def _edges(network: Network, pairs: Pairs, status: RowStatus, **columns: Any) -> pd.DataFrame:
    """With the positions of the ends, and with those `columns` that are not None."""
    ends = {"Source": pairs[:, 0], "Target": pairs[:, 1], "Type": "Directed" if network.directed else "Undirected"}
    given = {name: column for name, column in columns.items() if column is not None}
    return pd.DataFrame({**ends, "status": status.value, **given})


def _known(network: Network, relation: Any) -> pd.DataFrame:
    if (typed := network.relations) is None:
        weights = network.weights
        times = network.first_times() if network.timed else None
    else:
        relation = objects(typed.names)[typed.kinds]
        weights = typed.weights
        times = typed.times
    columns = {"relation": relation, "Weight": weights, "first_time": times, **_events_of_links(network.events)}
    return _edges(network, network.events.pairs_of_links, RowStatus.KNOWN, **columns)


def _events_of_links(table: Events) -> dict[str, list[str]]:
    """For each link, the times and weights of its events as text, if some timed or signed link has several."""
    if (table.times is None and not table.signed) or table.has_status(Status.TOTAL).any():
        return {}
    events = table.with_status(Status.EVENT)
    places = places_of_links(events, table)
    of_links = np.flatnonzero(places >= 0)
    if len(of_links) == len(table.pairs_of_links):
        return {}
    order = of_links[np.argsort(places[of_links], kind="stable")]
    return _as_lists(events.rows(order), run_starts(places[order]))


def _as_lists(events: Events, starts: NDArray[np.intp]) -> dict[str, list[str]]:
    """The times and the weights of the events from each of `starts` to the next."""
    columns = {"event_times": events.times, "event_weights": events.weights if events.is_weighted else None}
    return {
        name: [EVENT_MARK.join(map(repr, part.tolist())) for part in np.split(column, starts)[1:]]
        for name, column in columns.items()
        if column is not None
    }


def _left_out(network: Network, relation: Any) -> pd.DataFrame:
    """An edge for each event that belongs to no link."""
    events = network.events.with_status(Status.EVENT, Status.WEAK)
    events = events.rows(places_of_links(events, network.events) < 0)
    weights = events.weights
    if events.signed and weights is not None:
        relation = objects(SIGN_NAMES)[np.sign(weights).astype(int)]
        weights = np.abs(weights)
    elif events.kinds is not None:
        relation = objects(events.names)[events.kinds]
    lists = _as_lists(events, np.arange(len(events)))
    columns = {"relation": relation, "Weight": weights, "first_time": events.times, **lists}
    return _edges(network, events.pairs, RowStatus.LEFT_OUT, **columns)


def _with_repeats(known: pd.DataFrame, likely: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A known link that is likely to recur stays one edge, which gets the probability. The new pairs are left."""
    keys = [name for name in ("Source", "Target", "relation") if name in known and name in likely]
    is_new = likely[keys].merge(known[keys], how="left", indicator=True)["_merge"].eq("left_only").to_numpy()
    return known.merge(likely[~is_new].drop(columns=["Type", "status"]), how="left", on=keys), likely[is_new]


def _predicted(network: Network, table: pd.DataFrame) -> pd.DataFrame:
    names = ("relation", "probability", "lower", "upper", "positive", "path")
    columns = {name: table[name].to_numpy() for name in names if name in table}
    pairs = network.vertices.locate(table[["source", "target"]])
    edges = _edges(network, pairs if network.directed else np.sort(pairs), RowStatus.PREDICTED, **columns)
    # Each end of an undirected pair may have listed it.
    return edges.drop_duplicates([name for name in ("Source", "Target", "relation") if name in edges])
