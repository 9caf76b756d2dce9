"""Join the features of several sources to those that a network has."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from scipy import sparse

from sdrem.errors import listed
from sdrem.network import Network, growth
from sdrem.network.growth import NewFeatures, Positions
from sdrem.reading.notes import Fault, Notes

from .features import Features
from .spelling import text_of
from .tables import made_from

#: Some features, after the position of each of their rows.
Placed = tuple[Positions, Features]


def with_features(network: Network, of_files: Sequence[Placed], others: Sequence[Placed], notes: Notes) -> Network:
    """With the features of some files, which may share names, and with `others`, which are one thing if they do."""
    known = {text_of(name): name for name in network.feature_names}
    blocks = []
    for positions, features in [*_told_apart(of_files, network, known), *others]:
        for rows, columns in features.replacing if known else ():
            cleared = [known[name] for name in made_from(columns, known)]
            blocks.append(NewFeatures(positions[rows], (len(positions[rows]), 0), [], cleared=cleared))
        names = [known.get(text_of(name), name) for name in features.names]
        is_matrix = features.mentions is None and not features.replacing
        blocks.append(NewFeatures(positions, features.matrix, names, features.times, is_complete=is_matrix))
    if not known and not any(block.names for block in blocks):
        return network
    grown = growth.with_features(network, blocks)
    if known:
        _note_changes(network, grown, notes)
    return grown


def _told_apart(of_files: Sequence[Placed], network: Network, known: Mapping[str, Hashable]) -> list[Placed]:
    """A name that an earlier file has too gets the later file's number, unless both are parts of one table."""
    apart: list[Placed] = []
    for number, (positions, features) in enumerate(of_files, 1):
        others = [other for other in apart if not _are_parts(other, (positions, features), network)]
        taken = {name for _, other in others for name in other.names}
        names = [f"{name} ({number})" if name in taken else name for name in features.names]
        if network.bipartite and known:
            names = [_on_same_side(name, positions, network, known) for name in names]
        apart.append((positions, features._replace(names=names)))
    return apart


def _are_parts(one: Placed, other: Placed, network: Network) -> bool:
    """Whether two files are about the same side, and either about different nodes or both dated."""
    split = network.vertices.split
    if split is not None and (one[0] < split).all() != (other[0] < split).all():
        return False
    are_dated = one[1].times is not None and other[1].times is not None
    return are_dated or not np.isin(one[0], other[0]).any()


def _on_same_side(name: Hashable, positions: Positions, network: Network, known: Mapping[str, Hashable]) -> Hashable:
    """Where the two sides each have a feature of this name, the one that is had by the side of these vertices."""
    second = f"{name} (2)"
    if second not in known or network.features is None:
        return name
    holders, _ = network.features[:, [network.feature_names.index(known[second])]].nonzero()
    split = network.vertices.split or 0
    return second if (holders < split).all() == (positions < split).all() else name


def _note_changes(old: Network, new: Network, notes: Notes) -> None:
    if added := list(map(text_of, new.feature_names[old.n_features :])):
        notes.doubt(f"Features that the fit did not have: {listed(added)}")
    assert old.features is not None and new.features is not None
    changed = sparse.coo_array((old.features != new.features[:, : old.n_features]).multiply(old.features != 0))
    changed.eliminate_zeros()
    if changed.nnz:
        names = [text_of(old.feature_names[column]) for column in np.unique(changed.col)]
        notes.doubt(f"Nodes whose earlier values are replaced: {len(np.unique(changed.row)):,}, in {listed(names)}")


def check_times(network: Network) -> None:
    if network.feature_times is None:
        return
    if network.events.times is None:
        raise Fault("the features have times and the links have none; name the links' with --time")
    sizes = [np.abs(times).max(initial=0) for times in (network.feature_times[:, 2], network.events.times)]
    # As with years beside dates, or seconds beside milliseconds.
    if len(network.feature_times) and max(sizes) > max(1e8, 100 * min(sizes)):
        raise Fault("the times of the links and of the features are in different units; write them alike")
