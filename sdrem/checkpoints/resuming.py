"""Run a sampler into a file, from its checkpoint if asked."""

import logging
from collections.abc import Callable
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import attrs

from sdrem.archive import check_writable
from sdrem.errors import InputError
from sdrem.posterior.contents import Contents
from sdrem.posterior.posterior import Posterior, load
from sdrem.posterior.stage import Stage
from sdrem.posterior.storage import network_header
from sdrem.sampling.sampler import Sampler

from .folder import Checkpoint

_log = logging.getLogger("sdrem")


def run_to_file(
    sampler: Sampler,
    stage: Stage | None,
    finish: Callable[[Any, Callable[[], None]], Contents],
    out: Path,
    resume: bool,
    interval: float,
    **running: Any,
) -> Posterior:
    """Sample with checkpoints, and save the posterior at `out`.

    `finish` makes its contents, given the ranker and a function that lets go of the chains. `running` goes to
    `Sampler.run`.
    """
    if not (isinstance(interval, Real) and interval >= 0):
        raise InputError(f"checkpoint_every must be a number of seconds, not {interval!r}")
    check_writable(out)
    for links in sampler.model.relations:
        network_header(links.network)  # refuses ids that could not be saved
    sampler.check(running["jobs"], running["executor"], running["callback"])
    checkpoint = Checkpoint(out, sampler, stage, interval)
    if not resume:
        checkpoint.set_aside()
    elif finished := _resume(checkpoint, sampler, stage, out):
        return finished
    checkpoint.begin()
    learning = sampler.settings, running["jobs"], running["executor"], running["progress"]
    ranker = None if stage is None else checkpoint.ranker(stage, partial(stage.learn, *learning))
    try:
        sampler.run(**running, after_sweep=checkpoint.after_sweep)
    except KeyboardInterrupt:
        checkpoint.save_all()
        _log.warning("Stopped. The chains are saved in %s; resume to go on.", checkpoint.folder)
        raise
    contents = finish(ranker, checkpoint.release)
    posterior = Posterior(attrs.evolve(contents, settings={**contents.settings, "fingerprint": checkpoint.fingerprint}))
    posterior.save(out)
    checkpoint.end()
    return posterior


def _resume(checkpoint: Checkpoint, sampler: Sampler, stage: Stage | None, out: Path) -> Posterior | None:
    """Restore what there is, and say so. Returns the fit at `out` if it is already the one asked for."""
    total = sampler.settings.chains * sampler.settings.sweeps
    if checkpoint.exists and (spared := checkpoint.restore()):
        _log.warning("Resuming from %s, with %s of %s sweeps done.", checkpoint.folder, f"{spared:,}", f"{total:,}")
    elif checkpoint.exists or not out.exists():
        _log.warning("There is no checkpoint of %s yet, so the fit starts afresh.", out)
    else:
        earlier = load(out)
        if "fingerprint" not in earlier.settings:
            raise InputError(f"cannot resume {out}: it was saved by hand, with no record of its data; fit afresh")
        checkpoint.check_continues(earlier.settings["fingerprint"], out)
        if earlier.settings["draws"] == sampler.settings.draws:
            _log.warning("%s is already finished.", out)
            own_rates = any(links.rate_function() for links in sampler.model.relations)
            return load(out, scores=stage.own_scores if stage else (), model=sampler.model if own_rates else None)
        _log.warning("%s has no checkpoint, so its sweeps are repeated from the seed before the new draws.", out)
    return None
