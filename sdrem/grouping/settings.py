"""What was tuned in the search for groups."""

import attrs


@attrs.frozen(kw_only=True)
class Settings:
    """How groups are searched for.

    Attributes:
        searches: the chains start this many in turn. Their agreement says which level and which groups are stable.
        membership_weight: memberships carry the words too, but less sharply than the words' own embedding does.
        dimensions: of each embedding.
        word_weight: a vertex's words are far from independent given its group, so each counts as this much.
        telling: words help to draw the borders if they save at least this much of what links do.
        fringe: below this part of all links, groups that do not link within are the fringe of those that do.
        patience: a path of merges goes on for this many steps that gain nothing.
        sweeps: of reassignments after each step of that path, and `last_sweeps` at the end.
        rounds: of k-means, at most.
        stable: a level is stable if the searches' groups match with this mean Jaccard index, corrected for
            chance. The second holds with telling words, since the searches then share one embedding and agree more.
        step: each level that is tried has this share of the groups of the one before.
        roles: the clusters from which the search for roles starts.
    """

    searches: int = 3
    membership_weight: float = 0.6
    dimensions: int = 32
    word_weight: float = 0.5
    telling: float = 0.25
    fringe: float = 0.25
    patience: int = 2
    sweeps: int = 3
    last_sweeps: int = 16
    stable: tuple[float, float] = (0.6, 0.85)
    step: float = 0.8
    rounds: int = 12
    roles: int = 32
