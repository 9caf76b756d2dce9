"""The one driver of a fit."""

from collections.abc import Callable
from typing import Any

from sdrem import memory
from sdrem.results.contents import Contents
from sdrem.sampling.sampler import check_running
from sdrem.workers import Workers

from .checkpoint import Keeper
from .plan import Plan


def drive(planned: Callable[[dict[str, Any] | None], Plan], workers: Workers, keeper: Keeper) -> tuple[Contents, Plan]:
    """Run a plan's stages in turn. `planned` makes it, given the fingerprint of any run that it is to continue."""
    with keeper.opened() as before:
        plan = planned(before)
        check_running(workers.jobs, workers.executor, plan.sampling.callback if plan.sampling else None)
        needed, cure = peak(plan)
        memory.require(needed, cure)
        if (finished := keeper.begin(plan)) is not None:
            return finished, plan
        results: dict[str, Any] = {}
        with memory.watched(cure):
            for stage in plan.stages:
                results[stage.name] = stage.run(plan.network, results, workers, keeper)
        return keeper.end(plan.contents(results)), plan


def peak(plan: Plan) -> tuple[float, str]:
    """The most bytes that a plan needs at once, and how to make do with fewer."""
    needs = [stage.memory(plan.network) for stage in plan.stages]
    return max((sum(each.kept for each in needs[:n]) + own.peak, own.cure) for n, own in enumerate(needs))
