"""The Gibbs scan over the latent counts X."""

import numpy as np

from .compiler import Counts, Indices, Reals, helper, kernel, reals, whole
from .discrete import poisson
from .elementary import exp
from .machine import cell
from .rows import add_scaled, occupied
from .stream import Key, exponential, new_key, origin
from .touchard import touchard


@helper
def _move_field(field: Reals, sign: float, row: Counts, coupling: Reals, places: Indices) -> None:
    for t in range(occupied(row, places)):
        add_scaled(field, sign * row[places[t]], coupling[places[t]])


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
) -> None:
    length = len(field)
    places, rates = np.empty(length, np.int32), np.empty(length, np.float64)
    stream = cell(origin(key, 0))
    # Most entries are zero. One exponential clock runs through all their rates and rings at those that are not.
    clock = exponential(stream)
    for i in range(len(out)):
        shares, power, row, scale = memberships[i], powers[i], out[i], activity[i]
        if len(coupling):
            _move_field(field, -1.0, current[i], coupling, places)
        for k in range(length):
            rates[k] = scale * shares[k] * exp(-field[k] if field[k] > 0.0 else 0.0)
        for t in range(occupied(power, places)):
            k = places[t]
            row[k] = touchard(stream, power[k], scale * shares[k], max(field[k], 0.0), rates[k])
            rates[k] = 0.0
        for k in range(length):
            clock -= rates[k]
            if clock < 0.0:
                row[k] = 1 + poisson(stream, -clock)
                clock = exponential(stream)
        if len(coupling):
            _move_field(field, 1.0, row, coupling, places)


def scan_counts(
    rng: np.random.Generator,
    activity: Reals,
    memberships: Reals,
    powers: Counts,
    field: Reals,
    coupling: Reals | None = None,
    current: Counts | None = None,
) -> Counts:
    """Draw each row in turn from P(x) ~ rate^x x^power / x!, with rate = activity * membership * exp(-field).

    With a `coupling`, the field includes `coupling` times the sum of the `current` rows. A row's own part is
    taken out while it is drawn, and its new part is put back before the next row.
    """
    out = np.zeros(memberships.shape, np.int64)
    if coupling is None or current is None:
        coupling, current = np.empty((0, 0)), out
    given = reals(activity, out.shape[:1]), reals(memberships), whole(powers, out.shape)
    _scan(new_key(rng), *given, reals(field, out.shape[1:]).copy(), reals(coupling), whole(current), out)
    return out
