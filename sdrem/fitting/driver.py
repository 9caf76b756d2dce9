"""The one driver of a fit."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from sdrem.machine import memory
from sdrem.machine.progress import progress_bar, stoppable
from sdrem.machine.workers import FEW_LINKS, Workers, completed, cores
from sdrem.results.state import FitState
from sdrem.sampling.sampler import check_running
from sdrem.stage import Stage

from .checkpoint import CheckpointStore
from .plan import Plan

_NO_CONCERN = 1.75e9
# With fewer links the stages are mostly Python, and two threads only get in each other's way.
_WORTH_OVERLAP = 1000
# Stages count their arrays. The allocator also holds gaps between the smaller ones; it maps the large ones singly.
_MOST_WASTE = 300e6


def drive(
    planned: Callable[[dict[str, Any] | None], Plan], workers: Workers, store: CheckpointStore
) -> tuple[FitState, Plan]:
    """Run a plan's stages in turn. `planned` makes it, given the fingerprint of any run that it is to continue."""
    with store.opened() as before:
        with memory.watched("take a part of the network, or give --no-sampling"):
            plan = planned(before)
        check_running(workers.jobs, workers.executor, plan.sampling.callback if plan.sampling else None)
        needed, hint = peak(plan)
        memory.require(needed, hint)
        if (finished := store.begin(plan)) is not None:
            return finished, plan
        results: dict[str, Any] = {}
        with memory.watched(hint):
            aside = plan.ranking if _may_overlap(plan, workers) else None
            with _meanwhile(aside, plan.network, results, workers, store):
                for stage in plan.stages[aside is not None :]:
                    results[stage.name] = stage.run(plan.network, results, workers, store)
                    memory.trim()
        return store.end(plan.fit_state(results)), plan


def _may_overlap(plan: Plan, workers: Workers) -> bool:
    """The ranker needs no other stage, and leaves cores idle. It runs beside them if memory is no concern."""
    if not (plan.ranking and plan.sampling) or plan.sampling.callback or workers.executor or cores(workers.jobs) < 2:
        return False
    needed = sum(stage.memory(plan.network).peak for stage in plan.stages)
    return plan.network.n_links >= _WORTH_OVERLAP and needed < min(_NO_CONCERN, memory.available() / 4)


@contextmanager
def _meanwhile(
    stage: Stage | None, network: Any, results: dict[str, Any], workers: Workers, parts: CheckpointStore
) -> Iterator[None]:
    """Run a stage in another thread during the block, and add its result. If the block fails, the stage soon stops."""
    if stage is None:
        yield
        return
    stop = threading.Event()
    is_brief = network.n_links < FEW_LINKS and network.relations is None  # each relation is a task of its own
    jobs = max(1, cores(workers.jobs) // 2) if is_brief else workers.jobs
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(stoppable, stop, stage.run, network, {}, Workers(jobs=jobs), parts)
        try:
            yield
            with progress_bar(workers.progress and not future.done(), "Learning to rank", None):
                results[stage.name] = next(completed([future])).result()
        finally:
            stop.set()


def peak(plan: Plan) -> tuple[float, str]:
    """The most bytes that a plan needs at once, and how to make do with fewer."""
    needs = [stage.memory(plan.network) for stage in plan.stages]
    most, hint = max((sum(each.kept for each in needs[:n]) + own.peak, own.hint) for n, own in enumerate(needs))
    return most + min(most / 4, _MOST_WASTE), hint
