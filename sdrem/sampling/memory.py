"""The memory that chains need."""

import math

from sdrem.graph.model import Model
from sdrem.stage import Memory

from .powers import first_rungs
from .record import SHORTEST_WINDOW
from .settings import Settings, asked_about


def estimate(model: Model, settings: Settings, at_once: int) -> Memory:
    """With `at_once` chains running. An entry of a state takes 8 bytes between sweeps, and 20 more during one."""
    entries = {name: math.prod(node.dims) for name, node in model.nodes.items()}
    counts = sum(entries[links.counts.name] for links in model.factored)
    state = model.work + counts  # a links node holds sums the size of X
    recorded = settings.draws // settings.thin
    stored = min(settings.keep, recorded)
    # Draws and windows are copied once into the posterior. A draw of X is a quarter full, and one of phi full.
    real = sum(entries[links.counts.name] for links in model.factored if links.counts.domain == "positive")
    real += sum(entries[name] for name in asked_about(model))
    draws = (
        2 * counts
        + 6 * real
        + 8 * sum(links.pairing.places.size * (1 + len(links.network.relation_names)) for links in model.factored)
    ) * stored
    windows = 4 * counts * min(settings.most_windows, 1 + recorded // SHORTEST_WINDOW)
    moments = 4 * sum(entries.values()) + 4 * sum(entries[name] for name in [*model.layers, *model.supports])
    traces = 16 * recorded * sum(entries[name] for name in settings.trace)
    scalars = 40 * settings.sweeps * sum(size == 1 for size in entries.values())
    rungs = (settings.rungs or first_rungs(model)) if settings.tempering else 1
    each = 8 * state * rungs + 2 * (draws + windows) + moments + traces + scalars
    cures = {
        "communities": True,
        "layers": len(model.layers) > 1,
        "chains": settings.chains > 1,
        "the rungs of tempering": bool(settings.tempering),
        "what is traced": bool(settings.trace),
        "draws": settings.sweeps > 1_000_000,
    }
    return Memory(
        settings.chains * each + at_once * 20 * state,
        settings.chains * (draws + windows + traces / 2) + moments,
        f"lower {' or '.join(name for name, helps in cures.items() if helps)}",
    )
