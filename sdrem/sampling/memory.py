"""Estimate a fit's memory before it starts, and refuse one that cannot fit."""

import math

from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.memory import available, side_by_side

from .record import SHORTEST_WINDOW, asked_about
from .settings import Settings

# Bytes for each entry of a node's value: held between sweeps, and in addition while its chain is running.
_AT_REST = 8
_WORKING = 20
# The ranker's scores and the search for groups peak below the chains. But a pilot has a model of its own, and the
# allocator keeps some of their memory, though only that of small arrays.
_STAGES, _PILOT_A_LINK, _KEPT_A_LINK, _MOST_KEPT = 80e6, 70, 100, 700e6


def estimate(model: Model, settings: Settings, at_once: int, ranked: bool = False) -> float:
    """The bytes that a fit adds at its peak, with `at_once` chains running."""
    entries = {name: math.prod(node.dims) for name, node in model.nodes.items()}
    counts = sum(entries[links.counts.name] for links in model.factored)
    state = sum(entries.values()) + counts  # a links node holds sums the size of X
    recorded = settings.draws // settings.thin
    stored = min(settings.keep, recorded)
    # Draws and windows are copied once into the posterior. A draw of X is a quarter full, and one of phi full.
    real = sum(entries[links.counts.name] for links in model.factored if links.counts.domain == "positive")
    real += sum(entries[name] for name in asked_about(model))
    draws = 2 * (2 * counts + 6 * real + 8 * sum(links.pairing.places.size for links in model.factored)) * stored
    windows = 2 * 4 * counts * min(settings.most_windows, 1 + recorded // SHORTEST_WINDOW)
    moments = 4 * sum(entries.values()) + 4 * sum(entries[name] for name in [*model.layers, *model.supports])
    traces = 16 * recorded * sum(entries[name] for name in settings.trace)
    scalars = 40 * settings.sweeps * sum(size == 1 for size in entries.values())
    each = _AT_REST * state + draws + windows + moments + traces + scalars
    size = sum(links.network.n_links for links in model.relations[:1])
    stages = _STAGES + _PILOT_A_LINK * size + min(_KEPT_A_LINK * size, _MOST_KEPT) if ranked else 0
    return settings.chains * each + at_once * _WORKING * state + stages


def chains_at_once(model: Model, settings: Settings, most: int, ranked: bool) -> int:
    """How many chains, up to `most`, can run together in the free memory. If none can, say what to lower."""
    at_once = side_by_side(lambda count: estimate(model, settings, count, ranked), most)
    if (needed := estimate(model, settings, at_once, ranked)) <= (free := available()):
        return at_once
    cures = {
        "communities": True,
        "layers": len(model.layers) > 1,
        "chains": settings.chains > 1,
        "what is traced": bool(settings.trace),
        "draws": settings.sweeps > 1_000_000,
    }
    raise InputError(
        f"this fit needs about {needed / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB are free; "
        f"lower {' or '.join(name for name, helps in cures.items() if helps)}"
    )
