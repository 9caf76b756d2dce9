"""The checkpoint folder beside a fit: a file that identifies the run, one for each chain, and one for the ranker."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sdrem.errors import InputError
from sdrem.posterior.posterior import load
from sdrem.posterior.stage import Stage
from sdrem.ranker.ranker import Ranker
from sdrem.sampling.chain import Chain
from sdrem.sampling.sampler import Sampler

from .fingerprint import differences, fingerprint
from .snapshots import read_chain, read_entry, read_ranker, write_chain, write_header, write_ranker

_log = logging.getLogger("sdrem")

# Saving takes at most about a tenth of the time.
_WORK_PER_SAVE = 10
# A run shorter than this many intervals is quicker to repeat than its checkpoint is worth in disk space.
_INTERVALS_WORTH_KEEPING = 12


class Checkpoint:
    """Saves a sampler's chains every `interval` seconds. Chains are independent, so each saves in its own time."""

    def __init__(self, fit: Path, sampler: Sampler, stage: Stage | None, interval: float) -> None:
        self.folder = _beside(fit)
        self.fingerprint = fingerprint(sampler, stage)
        self._sampler, self._interval = sampler, interval
        self._began = time.monotonic()
        self._due: dict[int, float] = {}
        self._saved: dict[int, int] = {}  # the sweeps in each chain's file
        self._lock, self._kept = threading.Lock(), False

    @property
    def exists(self) -> bool:
        return (self.folder / "run").exists()

    def check_continues(self, before: dict[str, Any], source: Path) -> None:
        """Refuse, naming the difference, unless this run continues the one with that fingerprint."""
        if found := differences(before, self.fingerprint):
            raise InputError(
                f"cannot resume {source}: {'; '.join(found)}. Use the same data and settings, or start afresh "
                "without resuming"
            )

    def restore(self) -> int:
        """Move the sampler's chains to where they were saved. Returns the sweeps that this spares."""
        self.check_continues(read_entry(self.folder / "run", "fingerprint"), self.folder)
        saved = [chain for chain in self._sampler.chains if self._file(chain).exists()]
        if saved:
            example = self._sampler.model.start(np.random.default_rng(0))
        for chain in saved:
            try:
                read_chain(self._file(chain), chain, example)
            except InputError as error:
                raise InputError(f"{error}; delete that file, and its chain will be run again") from None
            self._saved[chain.number] = chain.done
        return sum(self._saved.values())

    def set_aside(self) -> None:
        """Make way for a new run. What an unfinished one saved is moved, not deleted."""
        if not self.exists:
            return
        if (self.folder / "finished").exists() or not any(self.folder.glob("chain-*")):
            _remove(self.folder)
            return
        names = (self.folder.with_name(f"{self.folder.name}.old{n or ''}") for n in range(10_000))
        target = self.folder.rename(next(name for name in names if not name.exists()))
        _log.warning("Starting afresh. The checkpoint of an unfinished fit was moved to %s.", target)

    def begin(self) -> None:
        """Mark the folder as this run's."""
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the checkpoint folder {self.folder}: {error.strerror}") from None
        if not self.exists:
            _clear(self.folder)
        (self.folder / "finished").unlink(missing_ok=True)
        write_header(self.folder / "run", {"fingerprint": self.fingerprint})

    def ranker(self, stage: Stage, learn: Callable[[], Ranker]) -> Ranker:
        """The ranker that this run has saved, or else the one that `learn` gives, which is then saved."""
        file = self.folder / "ranker"
        if not file.exists():
            write_ranker(file, learn())
        try:
            return read_ranker(file, {score.name: score for score in stage.scores})
        except InputError as error:
            raise InputError(f"{error}; delete that file, and the ranker will be learned again") from None

    def after_sweep(self, chain: Chain) -> None:
        """Called by the thread that runs `chain`. Saves it if it is due, and with it the chains that have ended."""
        if time.monotonic() < self._began + self._interval:
            return
        with self._lock:
            for other in self._sampler.chains:
                if other.done == self._sampler.settings.sweeps and other.at_rest:
                    self._save(other)
            first_due = time.monotonic() + (self._interval if chain.done == 1 else 0.0)
            if self._due.setdefault(chain.number, first_due) <= time.monotonic():
                self._save(chain)

    def save_all(self) -> None:
        """Save every chain that is between sweeps. None may be running."""
        for chain in self._sampler.chains:
            if chain.at_rest:
                self._save(chain)

    def release(self) -> None:
        """Sampling is over. Save the chains, for more draws, only if they were slow to run; then let go of them."""
        if sum(chain.seconds for chain in self._sampler.chains) > _INTERVALS_WORTH_KEEPING * self._interval:
            self.save_all()
            self._kept = True
            self._sampler.chains.clear()

    def end(self) -> None:
        """The fit is saved."""
        self.release()
        if self._kept:
            (self.folder / "finished").touch()
            _log.warning("%s lets this fit take more draws; delete it if you want none.", self.folder)
        else:
            _remove(self.folder)

    def _file(self, chain: Chain) -> Path:
        return self.folder / f"chain-{chain.number}"

    def _save(self, chain: Chain) -> None:
        if chain.done > self._saved.get(chain.number, 0):
            began = time.monotonic()
            write_chain(self._file(chain), chain)
            self._saved[chain.number] = chain.done
            pause = max(self._interval, _WORK_PER_SAVE * (time.monotonic() - began)) if self._interval else 0.0
            self._due[chain.number] = time.monotonic() + pause


def stored_fingerprint(fit: Path) -> dict[str, Any] | None:
    """The fingerprint of the run that resuming `fit` would continue, if there is one."""
    if (_beside(fit) / "run").exists():
        return read_entry(_beside(fit) / "run", "fingerprint")
    return load(fit).settings.get("fingerprint") if fit.is_file() else None


def _beside(fit: Path) -> Path:
    return fit.with_name(f"{fit.name}.checkpoint")


def _clear(folder: Path) -> None:
    """Delete our own files only."""
    for pattern in ("chain-[0-9]*", ".*.part", "ranker", "finished", "run"):
        for path in folder.glob(pattern):
            path.unlink()


def _remove(folder: Path) -> None:
    _clear(folder)
    with suppress(OSError):
        folder.rmdir()
