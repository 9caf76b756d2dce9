"""What was tuned in the ranker, on validation links."""

import attrs

#: Links are hidden a tenth at a time, so that the scores on the rest are much like those on all.
PARTS = 10


@attrs.frozen(kw_only=True)
class Settings:
    """How a ranker is learned and checked.

    Attributes:
        enough_links: folds are added until this many links have been hidden.
        windows: the folds of a timed network. What follows what drifts, and one window would teach its own accidents.
        most_links: more hidden links than this add nothing, on a sparse network and on a dense one.
        depth: how many candidates each kind of evidence proposes for a source.
        hard, easy: for each hidden link, about this many non-links come from the candidates, and from all pairs.
        few_pairs, few_sources: the fewest that are worth sampling rather than taking all.
        checked_links, checking_groups: the self-check ranks this many links, by this many left-out regressions.
        others: to rank a link, its source's candidates are scored, and this many other targets stand for the rest.
        floor: a score's logarithm turns linear, and so stays finite at zero, below this quantile among the links.
        knots: quantiles among the links, so that each piece of a curve has links to learn from.
        precisions: of the priors on the intercept, on a standardised score's slope, and on its change at a knot.
        draws: from the weights' posterior, which intervals use.
    """

    enough_links: int = 1200
    windows: int = 4
    most_links: tuple[int, int] = (4000, 12_000)
    depth: int = 48
    hard: int = 10
    easy: int = 5
    few_pairs: int = 500
    few_sources: int = 200
    checked_links: int = 600
    checking_groups: int = 4
    others: int = 128
    floor: float = 0.01
    knots: tuple[float, float] = (0.2, 0.8)
    precisions: tuple[float, float, float] = (0.01, 2.0, 6.0)
    draws: int = 16


@attrs.frozen(kw_only=True)
class JointSettings:
    """How one ranker is learned for several relations.

    Attributes:
        enough_links: folds are added until this many links have been hidden, or half as many of the focus.
        most_links: those that are learned from. They are shared evenly among the relations that have so many.
        sources: all relations together sample about this many, beside those of their links.
        deviations: the precisions of a relation's departure from the shared intercept, slopes and bends.
        most_signs: folds are added until the regression of signs has this many links.
        sampled: how each relation's pairs are sampled. `others` are now of each of two strata.
    """

    enough_links: int = 2500
    most_links: int = 12_000
    sources: int = 12_000
    deviations: tuple[float, float, float] = (1.0, 8.0, 24.0)
    most_signs: int = 100_000
    sampled: Settings = Settings(depth=16, others=24, few_pairs=200, hard=6, easy=2)
