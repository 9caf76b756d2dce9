"""From the flags that commands share to a fit, and to the arguments of its lists."""

import re
import sys
from pathlib import Path
from typing import Any

import sdrem
from sdrem.errors import InputError
from sdrem.words import printable

from .options import ListFlags


def notice(message: str) -> None:
    print(printable(message), file=sys.stderr)


def loaded(fit: Path, count: str | None = None, names: Path | None = None) -> "sdrem.Posterior":
    """With that `count` of communities, and those `names` for them."""
    posterior = sdrem.load(fit)
    if count is not None:
        posterior = posterior.with_communities(int(count) if re.fullmatch(r"[+-]?\d{1,30}", count) else count)
    if names is None:
        return posterior
    from sdrem.reading.pairs import read_group_names

    return posterior.with_community_names(read_group_names(names))


def list_options(flags: ListFlags, network: Any) -> dict[str, Any]:
    """The arguments of `top_links`."""
    return {
        "relation": flags.relation,
        "sources": _chosen(network.vertices, 0, flags.sources, flags.source_type, flags.nodes_options),
        "targets": _chosen(network.vertices, 1, flags.targets, flags.target_type, flags.nodes_options),
        "exclude": flags.exclude and _excluded(flags.exclude, network, flags.pairs_options),
        "known": flags.known,
        "missing": flags.missing,
    } | ({} if flags.per_node is None else {"per_node": flags.per_node})


def _excluded(file: Path, network: Any, options: Any) -> Any:
    """A frame of the file's pairs, with their relations if it gives any. It may name unknown nodes, or be empty."""
    import pandas as pd

    from sdrem.reading.notes import NoRows
    from sdrem.reading.pairs import read_typed_pairs

    try:
        pairs, relations = read_typed_pairs(file, network.vertices, options, notice, network.schema, keep_unknown=True)
    except NoRows:
        return []
    if relations is None or network.relations is None:
        return pairs
    return pd.DataFrame(pairs, columns=["source", "target"], dtype=object).assign(relation=relations)


def pairs_in(file: Path, network: Any, relation: str | None, options: Any) -> tuple[Any, Any]:
    """A file's pairs, and their relations: the one that is named, or those of a column."""
    from sdrem.network.relations import find_relation
    from sdrem.reading.pairs import read_typed_pairs

    if relation is not None and network.relation_names:
        try:
            find_relation(network.relation_names, relation)
        except InputError as error:
            try:
                return read_typed_pairs(file, network.vertices, [*(options or ()), f"relation={relation}"], notice)
            except InputError as other:
                raise InputError(f"{error}. Nor can it be read as a column: {other}") from None
    pairs, kinds = read_typed_pairs(file, network.vertices, options, notice, network.schema)
    if relation is not None and kinds is not None:
        notice(f"All pairs are scored for {relation}, whatever relation the file gives them.")
    return pairs, kinds if relation is None else relation


def _chosen(vertices: Any, end: int, file: Path | None, type: str | None, options: Any) -> Any:
    """The ids that a file and a type allow at one end of a pair, or None for all."""
    typed = None if type is None else vertices.of_type(type, end)
    if file is None:
        return typed
    from sdrem.reading import read_ids

    return set(listed := read_ids(file, vertices, end, options)) & set(listed if typed is None else typed)
