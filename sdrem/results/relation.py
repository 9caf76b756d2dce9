"""What a fit's community model knows about one set of links."""

from collections.abc import Callable
from functools import cached_property

import attrs

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.network import Network
from sdrem.sampling.factors import Factors
from sdrem.sampling.rates import Rates
from sdrem.sampling.sampled import Sampled


def unsampled(what: str) -> InputError:
    return InputError(f"this fit has no {what}, since it was made without sampling; fit again without --no-sampling")


@attrs.frozen(eq=False, slots=False)
class Relation:
    """A network, and the rates of its pairs.

    Attributes:
        sampled: the community model's rates, unless the fit had no chains.
        newcomers: the vertices that were added later, whose links the ranker leaves out for pairs of old ones.
        merged: whether the model gives rates only for all relations together.
    """

    network: Network
    sampled: Sampled | None
    newcomers: Flags | None = None
    merged: bool = False

    def __attrs_post_init__(self) -> None:
        size = self.network.n_vertices
        if self.sampled is not None:
            self.sampled.check(size)
        if self.newcomers is not None and (self.newcomers.shape, self.newcomers.dtype) != ((size,), bool):
            raise ValueError("the newcomers do not fit the network")

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Relation, attrs.astuple(self, recurse=False)

    def of_type(self, place: int) -> "Relation":
        """The links of one type or sign, by its place among the network's."""
        network = self.network.relation(self.network.relation_names[place])
        if self.sampled is None:
            return Relation(network, None)
        sampled = self.sampled.of_relation(place, network)
        return Relation(network, sampled, merged=sampled is self.sampled)

    def rates(self, method: str) -> Rates:
        if method not in ("smoothed", "exact"):
            raise InputError(f"method must be smoothed or exact, not {method!r}")
        if self.sampled is None:
            raise unsampled("community model")
        if self.merged:
            raise InputError(
                "this model's rate is that of all relations together; fit with ranking on to tell them apart"
            )
        return self.sampled.smoothed if method == "smoothed" else self.sampled.draws

    @cached_property
    def moments(self) -> Callable[[Indices], tuple[Reals, Reals]] | None:
        """From pairs to the mean and variance of their chances over some draws, if there are any."""
        return None if self.sampled is None else self.sampled.draws.thinned(32).moments

    def factors(self) -> Factors:
        """The draws of X and Lambda."""
        if self.sampled is None:
            raise unsampled("latent counts or compatibility matrix")
        if self.sampled.factors is None:
            name = getattr(self.sampled.draws, "name", "")
            raise InputError(f"{name} has no latent counts and no compatibility matrix; see Posterior.mean")
        return self.sampled.factors
