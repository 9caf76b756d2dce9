"""A network in words, for the terminal and the report."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sdrem.network import Network

_DROPPED = {
    "self_links": "self-links dropped",
    "repeats": "repeated links merged",
    "zero_weights": "rows of weight 0 dropped",
    "weights_ignored": "weights that inform the ranking and the groups (--counts models them)",
    "missing_ends": "rows with a missing end dropped",
    "missing_times": "rows with a missing time dropped",
    "missing_relations": "rows with a missing relation dropped",
    "missing_weights": "rows with a missing weight dropped",
    "negated": "negated rows dropped",
    "predicted": "predicted rows dropped",
    "labelled_absent": "rows labelled as no link dropped",
    "weaker": "weaker links left out",
    "neutral": "pairs at the neutral point, which get no link",
    "mixed_signs": "pairs with rows of both signs",
    "empty_lists": "rows that list no member",
    "members_without_partners": "members who are only ever alone in a row, left out",
    "columns_ignored": "columns ignored",
}


def describe_network(network: "Network", brief: bool = False) -> str:
    """What was read, and what was done with it. If `brief`, only the guesses that could have gone another way."""
    summary = network.summary()
    kind = "bipartite" if network.bipartite else "directed" if network.directed else "undirected"
    kind += ", timed" * network.timed
    lines = [f"{network.n_vertices:,} nodes, {summary['links']:,} {kind} links, {network.n_features:,} features"]
    if sizes := sorted(summary.get("relations", {}).items(), key=lambda entry: -entry[1]):
        more = f" and {len(sizes) - 8:,} more" * (len(sizes) > 8)
        shown = ", ".join(f"{name} {size:,}" for name, size in sizes[:8]) + more
        lines.append(f"  {'signs' if network.signed else f'{len(sizes):,} relations'}: {shown}")
    notes = {_DROPPED.get(reason, reason.replace("_", " ")): count for reason, count in network.dropped.items()}
    notes["nodes without links"] = summary["isolated_nodes"]
    notes["nodes without features"] = summary["nodes_without_features"] if network.n_features else 0
    notes["real-valued features"] = len(network.real_columns)
    lines += [f"  {what}: {count:,}" for what, count in notes.items() if count]
    return "\n".join(map(printable, lines + [f"  {note}" for note in (network.doubts if brief else network.notes)]))


def describe_growth(old: "Network", new: "Network") -> str:
    """What an update added. Rows that repeat a link add none, but they count in its weight, time or sign."""

    def counted(count: int, what: str) -> str:
        return f"{count:,} {what}" if count == 1 else f"{count:,} {what}s"

    links = counted(new.summary()["links"] - old.summary()["links"], "link")
    text = f"Added {links} and {counted(new.n_vertices - old.n_vertices, 'node')}"
    repeats = new.dropped.get("repeats", 0) - old.dropped.get("repeats", 0)
    return f"{text}, with {counted(repeats, 'row')} of links that were known" if repeats > 0 else text


def without_column(feature: object) -> str:
    """A feature as a reader is shown it: a word of free text loses the name of its column, as in titles:graph.

    An id such as GO:0005737 stays whole.
    """
    text = str(feature)
    return (
        text.rpartition(":")[2]
        if re.fullmatch(r"[^=:]+:[^=:/\s]+", text) and not re.match(r"[A-Z]+:\d", text)
        else text
    )


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that a file cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
