"""Resume a run that has checkpoint format 1 from before the ranker, the masked scan and real-valued features."""

from pathlib import Path

import attrs

from sdrem.archive import check_writable
from sdrem.blocks import emit
from sdrem.blocks.start import ClusteredStart
from sdrem.graph.model import Model
from sdrem.nodes.masked import MaskedScan
from sdrem.nodes.measurements import Measurements
from sdrem.sampling.sampler import Sampler

from .fingerprint import differences, fingerprint
from .folder import stored_fingerprint


def began_without_ranking(out: Path) -> bool:
    """Whether there is a run at `out`, and it has no ranking stage."""
    check_writable(out)
    before = stored_fingerprint(out)
    return before is not None and "ranking" not in before


def as_it_began(out: Path, sampler: Sampler) -> Sampler:
    """`sampler`, unless the run at `out` differs only by real-valued features as tokens, or by no masked scan."""
    check_writable(out)
    before = stored_fingerprint(out)
    if before is None or not sampler.model.relations or before == fingerprint(sampler):
        return sampler
    earlier = Sampler(
        _with_tokens_only(sampler.model._without_moves(MaskedScan)), **attrs.asdict(sampler.settings, recurse=False)
    )
    return min(sampler, earlier, key=lambda candidate: len(differences(before, fingerprint(candidate))))


def _with_tokens_only(model: Model) -> Model:
    """The model with real-valued features treated as any others, in its start and in place of the default's Y."""
    network = model.relations[0].network
    if not network.real_columns or (network.measurements() < 0).any():
        return model
    network = attrs.evolve(network, real_features=(), unknown=None)
    starts = {name: getattr(node, "initial", None) for name, node in model.nodes.items()}
    model = model.replace(
        *(
            attrs.evolve(model[name], initial=ClusteredStart.of(network, start.communities))  # type: ignore[call-arg]
            for name, start in starts.items()
            if isinstance(start, ClusteredStart)
        )
    )
    if not isinstance(measured := model.nodes.get("Y"), Measurements):
        return model
    earlier = Model(*model.relations, emit(measured.memberships, network))
    kept = [node for name, node in model.nodes.items() if name in earlier.nodes and name != "W"]
    return earlier.replace(*kept).hold(**{name: value for name, value in model.held.items() if name in earlier.nodes})
