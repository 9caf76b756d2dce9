"""The Gibbs scan over the latent counts X."""

import numpy as np

from .compiler import Counts, Indices, Reals, kernel, reals, whole
from .discrete import poisson
from .elementary import exp
from .machine import cell
from .pair_weights import Neighbours, add_listed, note_row
from .rows import combine, occupied
from .stream import Key, exponential, new_key, origin
from .touchard import touchard


@kernel
def _scan(
    key: Key,
    activity: Reals,
    memberships: Reals,
    powers: Counts,
    field: Reals,
    coupling: Reals,
    current: Counts,
    out: Counts,
    places: Indices,
    change: Counts,
    rates: Reals,
    neighbours: Neighbours | None,
) -> None:
    length = len(field)
    stream = cell(origin(key, 0))
    # Most entries are zero. One Poisson process runs along all their rates, and its events mark those that are not.
    clock = exponential(stream)
    for i in range(len(out)):
        shares, power, row, scale = memberships[i], powers[i], out[i], activity[i]
        if len(coupling):  # put the last row's new part into the field, and take this row's out
            added, removed = out[max(i - 1, 0)], current[i]
            for k in range(length):
                change[k] = added[k] - removed[k]
            found = occupied(change, places)
            for t in range(found):
                rates[t] = change[places[t]]
            combine(field, True, found, rates, places, coupling)
        exposure = field
        if neighbours is not None:
            add_listed(neighbours, i, field)
            exposure = neighbours.exposure
        for k in range(length):
            rates[k] = scale * shares[k] * exp(-exposure[k] if exposure[k] > 0.0 else 0.0)
        for t in range(occupied(power, places)):
            k = places[t]
            row[k] = touchard(stream, power[k], scale * shares[k], max(exposure[k], 0.0), rates[k])
            rates[k] = 0.0
        for k in range(length):
            clock -= rates[k]
            if clock < 0.0:
                row[k] = 1 + poisson(stream, -clock)
                clock = exponential(stream)
        if neighbours is not None:
            note_row(neighbours, i, row)


def scan_counts(
    rng: np.random.Generator,
    activity: Reals,
    memberships: Reals,
    powers: Counts,
    field: Reals,
    coupling: Reals | None = None,
    current: Counts | None = None,
    neighbours: Neighbours | None = None,
) -> Counts:
    """Draw each row in turn from P(x) ~ rate^x x^power / x!, with rate = activity * membership * exp(-field).

    With a `coupling`, the field includes `coupling` times the sum of the `current` rows. A row's own part is
    taken out while it is drawn, and its new part is put back before the next row. `neighbours` add to a row's field.
    """
    out = np.zeros(memberships.shape, np.int64)
    if coupling is None or current is None:
        coupling, current = np.empty((0, 0)), out
    given = reals(activity, out.shape[:1]), reals(memberships), whole(powers, out.shape)
    scratch = [np.empty(memberships.shape[1], dtype) for dtype in (np.int32, np.int64, np.float64)]
    field = reals(field, out.shape[1:]).copy()
    _scan(new_key(rng), *given, field, reals(coupling), whole(current), out, *scratch, neighbours)
    return out
