"""What was tuned in the ranker, on validation links."""

import attrs

#: Links are held out a tenth at a time, so that features of the training network are much like those of the whole.
PARTS = 10


@attrs.frozen(kw_only=True)
class Settings:
    """How a ranker is learned and cross-validated. Each relation has weights of its own, so several need more links.

    Attributes:
        enough_links: folds are added until this many links have been held out; twice as many with several relations.
        windows: the folds of a timed network. What follows what drifts, and one window would teach its own accidents.
        enough_in_windows, most_windows: if a horizon sets their length, more are taken until they hold so many links.
        most_links: more held-out links than this add nothing, on a sparse network of one relation.
        most_links_if_dense: the same on a dense one, or for several relations. They share them evenly.
        ranked_links: so many links for each relation are also ranked, for the softmax terms and the cross-validation.
        ranked_share, most_ranked: a large network ranks that share of its links, up to so many. Few of its links come
            first, so a mean reciprocal rank would otherwise be mostly noise, and so would the top of its lists.
        depth: how many candidates each proposer gives a source of the case-control sample.
        proposals: how many they give a query together.
        hard, easy: for each held-out link, about this many non-links come from the candidates, and from all pairs.
        few_pairs, few_sources: the fewest that are worth sampling in one relation and fold, rather than taking all.
        most_sources: many relations and folds sample fewer sources each, and about this many together.
        others: a query's candidates are scored, and this many other vertices stand for the rest of each stratum.
        negatives: of those, about this many are kept for its softmax terms.
        groups: the cross-validation leaves out this many groups of sources in turn.
        floor: a feature's logarithm turns linear, and so stays finite at zero, below this quantile among the links.
        knots: quantiles among the links, so that each piece of a curve has links to learn from.
        precisions: of the priors on the intercept, on a standardised feature's slope, and on its change at a knot.
        deviations: the same precisions for a relation's departure from those shared weights.
        deviations_in_repeats: tighter, since a relation's examples are then the same few pairs in window after window.
        draws: from the weights' posterior, which intervals use.
        most_signs: folds are added until the regression of signs has this many links.
    """

    enough_links: int = 1200
    windows: int = 4
    enough_in_windows: int = 6000
    most_windows: int = 24
    most_links: int = 4000
    most_links_if_dense: int = 12_000
    ranked_links: int = 600
    ranked_share: float = 0.001
    most_ranked: int = 8000
    depth: int = 48
    proposals: int = 150
    hard: int = 10
    easy: int = 5
    few_pairs: int = 300
    few_sources: int = 200
    most_sources: int = 12_000
    others: int = 24
    negatives: int = 24
    groups: int = 4
    floor: float = 0.01
    knots: tuple[float, float] = (0.2, 0.8)
    precisions: tuple[float, float, float] = (0.01, 2.0, 6.0)
    deviations: tuple[float, float, float] = (1.0, 8.0, 24.0)
    deviations_in_repeats: tuple[float, float, float] = (1.0, 400.0, 1200.0)
    draws: int = 16
    most_signs: int = 100_000
