"""How much of each experiment to run."""

from collections.abc import Mapping

import attrs

# The communities that Zhou (2015) gives HGP-EPM, and the AUC that he reports.
ZHOU = {"protein230": (100, 0.952), "nips234": (100, 0.947), "yeast": (256, 0.937), "nips12": (256, 0.976)}


@attrs.frozen(kw_only=True)
class Profile:
    """The defaults are the paper's settings, and Zhou's.

    Attributes:
        quadratic_sweeps: for the two samplers that visit all N^2 pairs in a sweep, MMSB and Full-SDREM.
        default_sweeps: for `extended`, in place of its own rule.
        partition_communities: K for HGP-EPM and NARM in the paper's experiments.
        zhou: K for HGP-EPM, by network, under Zhou's protocol.
        small_replicates: for Zhou's two small networks. A split has about 120 test links there, and five splits
            leave an error as large as the gaps between the models.
    """

    networks: tuple[str, ...] = ("cora-directed", "citeseer-directed", "pubmed@2000", "ppi")
    replicates: int = 10
    sweeps: int = 2000
    quadratic_sweeps: int = 2000
    default_sweeps: int | None = None
    epochs: int = 200
    communities: tuple[int, ...] = (5, 10, 15, 20, 30)
    layers: tuple[int, ...] = (1, 2, 3, 4, 5)
    ratios: tuple[float, ...] = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
    partition_communities: int = 100
    zhou: Mapping[str, int] = {name: communities for name, (communities, _) in ZHOU.items()}
    zhou_replicates: int = 5
    small_replicates: int = 20
    zhou_sweeps: int = 3000


PROFILES = {
    "quick": Profile(
        networks=("cora-directed@150", "pubmed@150"),
        replicates=2,
        sweeps=6,
        quadratic_sweeps=2,
        default_sweeps=2,
        epochs=2,
        communities=(5, 20),
        layers=(1, 3),
        ratios=(0.5, 0.9),
        partition_communities=5,
        zhou={"protein230": 10},
        zhou_replicates=2,
        small_replicates=3,
        zhou_sweeps=6,
    ),
    "laptop": Profile(
        replicates=3,
        sweeps=1000,
        quadratic_sweeps=100,
        communities=(5, 10, 20, 30),
        layers=(1, 2, 3, 4),
        ratios=(0.1, 0.5, 0.9),
        partition_communities=50,
    ),
    "full": Profile(),
}
