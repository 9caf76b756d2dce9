"""Choose among settings or models on validation pairs."""

import itertools
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from sdrem.errors import InputError, whole_number
from sdrem.network import Network

from .splits import protocol_for
from .trials import Trial, run_trials

if TYPE_CHECKING:
    import pandas as pd

# These protocols have no validation pairs by default, and theirs must come out of the training share.
_VALIDATION = {
    "future": {"training": 0.8, "validation": 0.1},
    "rows": {"training": 0.85, "validation": 0.05},
    "pairs": {"training": 0.75, "validation": 0.05},
}
_SHOWN = ["auc", "average_precision", "negative_log_likelihood", "seconds"]
_TYPED = ["mrr", "hits_at_1", "hits_at_10", "seconds"]


def compare(
    network: Network,
    grid: Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Any]],
    *,
    protocol: str | None = None,
    replicates: int = 1,
    baseline: int = 0,
    seed: int = 0,
    executor: Executor | None = None,
    **settings: Any,
) -> "pd.DataFrame":
    """Score each candidate on the same validation pairs. Returns a row for each, best AUC first.

    The column `candidate` has each row's place in the grid. Functions that share a name, as closures do, are told
    apart by that number too.

    Links with types or signs are scored by their filtered MRR instead.

    Under `links`, the test pairs of `evaluate` with the same seed are neither fitted nor scored here.

    Args:
        protocol: as in `split`.
        baseline: the place of the candidate that the others are set against. Each score's `_difference` from it is
            paired by split, and has a standard `_difference_error` if there are several.
        executor: runs the replicates, as in `sdrem.fit`.
        grid: lists of values by the name of a setting of `sdrem.fit`, of which every combination is tried, or a
            list of candidates, each a mapping. A `model` is a name, or a function from a network to a model.
            In place of a list of functions, a mapping gives them names of your own.
        settings: what all candidates share.

    Example:
        >>> table = sdrem.compare(network, {"layers": [1, 2]}, ranking=False, chains=2, warmup=5, draws=5)
        >>> sorted(table.layers)
        [1, 2]
    """
    import pandas as pd

    candidates, titles = _candidates(grid)
    whole_number("baseline", baseline, 0, len(candidates) - 1)
    seeds = range(whole_number("seed", seed, 0), seed + whole_number("replicates", replicates, 1))
    protocol = protocol_for(network, protocol)
    splitting = {"protocol": protocol} | _VALIDATION.get(protocol, {})
    if any({"repeats", "horizon"} & candidate.keys() for candidate in candidates):
        raise InputError("repeats and the horizon set the question, so they must be the same for all candidates")
    if settings.get("repeats") or settings.get("horizon") is not None:
        splitting = {"protocol": protocol, "validation": 0.05}  # any share stands for the horizon before the latest
    trials = [
        Trial(splitting, "validation", each, settings | dict(candidate), number=each - seed)
        for candidate in candidates
        for each in seeds
    ]
    scores = pd.DataFrame(run_trials(network, trials, executor))

    shown = _SHOWN if network.relations is None else _TYPED
    main = shown[0]
    scores = scores[shown + [name for name in scores if name.startswith(("count_", "sign_"))]]
    by_candidate = scores.groupby(scores.index // replicates)
    names = pd.DataFrame(_labelled(candidates, titles))
    table = names.join(by_candidate.mean())
    if replicates > 1:
        table.insert(len(names.columns) + 1, f"{main}_error", by_candidate[main].sem())
    for name in scores.columns.drop("seconds"):
        values = scores[name].to_numpy().reshape(len(candidates), replicates)
        gaps = pd.DataFrame(values - values[baseline])
        table[f"{name}_difference"] = gaps.mean(axis=1)
        table[f"{name}_difference_error"] = gaps.sem(axis=1)
    table["candidate"] = range(len(candidates))
    return table.sort_values(main, ascending=False, kind="stable").reset_index(drop=True)


def _candidates(grid: Any) -> tuple[Sequence[Mapping[str, Any]], dict[int, Any]]:
    """The settings of each, and the titles that the user gave to functions, by their identity."""
    titles: dict[int, Any] = {}
    if isinstance(grid, Mapping):
        choices = {}
        for name, values in grid.items():
            if isinstance(values, str) or not hasattr(values, "__iter__"):
                raise InputError(f"the grid needs a list of values for {name}")
            if isinstance(values, Mapping) and all(map(callable, values.values())):
                titles |= {id(function): title for title, function in values.items()}
                values = values.values()
            choices[name] = values
        grid = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
    if not grid:
        raise InputError("the grid has no candidates")
    return grid, titles


def _labelled(candidates: Sequence[Mapping[str, Any]], titles: Mapping[int, Any]) -> list[dict[str, Any]]:
    """With each function as its title, or else as its name and, if others have that too, its first candidate."""
    firsts: dict[str, dict[int, int]] = {}
    for place, candidate in enumerate(candidates):
        for value in candidate.values():
            if hasattr(value, "__name__"):
                firsts.setdefault(value.__name__, {}).setdefault(id(value), place)

    def label(value: Any) -> Any:
        if id(value) in titles or not hasattr(value, "__name__"):
            return titles.get(id(value), value)
        namesakes = firsts[value.__name__]
        return value.__name__ if len(namesakes) == 1 else f"{value.__name__} ({namesakes[id(value)]})"

    return [{name: label(value) for name, value in candidate.items()} for candidate in candidates]
