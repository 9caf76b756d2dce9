"""The folder beside a fit's file: a lock, a file that identifies the run, and the parts that its stages have saved."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import attrs

from sdrem.errors import InputError
from sdrem.machine import archive, locks
from sdrem.network import saving
from sdrem.ranking.features.given import is_built_in, written_by_user
from sdrem.ranking.stage import Ranking
from sdrem.results import storage
from sdrem.results.state import FitState
from sdrem.stage import Pack, Parts, Result

from .digests import digest
from .fingerprint import AS_NEEDED, CONTACTS, DESCRIPTIONS, descriptions, differences, fingerprint, with_rates_of
from .plan import Plan

_log = logging.getLogger("sdrem")

_KIND, _FORMAT_VERSION = "sdrem checkpoint", 1
_PARTS = ("ranker", "chain-[0-9]*", "groups-*")
_NO_CHECKPOINT = "There is no checkpoint of %s yet, so the fit starts afresh."


class CheckpointStore(Parts):
    """What the driver asks of the place where a fit is kept. This one keeps nothing."""

    @contextmanager
    def opened(self) -> Iterator[dict[str, Any] | None]:
        """While the fit runs. Gives the fingerprint of the run that is to go on, if there is one."""
        yield None

    def begin(self, plan: Plan) -> FitState | None:
        """Make ready for the stages. Returns the fit if it is already finished."""
        return None

    def end(self, fit: FitState) -> FitState:
        return fit


@contextmanager
def claimed(fit: Path) -> Iterator[Path]:
    """The checkpoint folder of `fit`, which no other fit or update may write to meanwhile."""
    archive.check_writable(fit)
    named, real = (path.with_name(f"{path.name}.checkpoint") for path in (fit, fit.resolve()))
    folder = named if named.exists() or not fit.is_symlink() else real
    try:
        folder.mkdir(0o700 if fit.exists() and not fit.stat().st_mode & 0o077 else 0o777, exist_ok=True)
        lock = locks.held(folder / "lock")
    except OSError as error:
        raise InputError(f"cannot make the checkpoint folder {folder}: {error.strerror}") from None
    if lock is None:
        raise InputError(f"another sdrem is writing to {fit}; wait until it ends, or choose another --out")
    if hasattr(os, "register_at_fork"):  # a forked worker that outlived this process would keep its lock
        os.register_at_fork(after_in_child=lock.close)
    try:
        yield folder
    finally:
        locks.discard(lock, folder / "lock")
        with suppress(OSError):
            folder.rmdir()


def _with_descriptions(before: dict[str, Any], now: dict[str, Any]) -> dict[str, Any]:
    """For a fingerprint from before format version 3, with weights and times among its pair scores, and no names."""
    filled = {name: now[name] for name in DESCRIPTIONS if name in now} | before
    if CONTACTS in now and before.get("pair scores") != now.get("pair scores"):
        filled[CONTACTS] = ""
    return filled


class Checkpoint(CheckpointStore):
    """Keeps a fit in the file `out`. A part that is still growing is saved every `interval` seconds."""

    def __init__(self, out: Path, resume: bool, interval: float) -> None:
        self._out, self._resume, self._interval = out, resume, interval
        self._fingerprint: dict[str, Any] = {}
        self._waiting: dict[str, Pack] = {}
        self._due: dict[str, float] = {}
        self._seconds: dict[str, float] = {}  # the work that went into each saved part
        self._stamped, self._begun, self._turn = True, False, threading.Lock()
        if not (isinstance(interval, Real) and interval >= 0):
            raise InputError(f"checkpoint_every must be a number of seconds, not {interval!r}")

    @contextmanager
    def opened(self) -> Iterator[dict[str, Any] | None]:
        with claimed(self._out) as self._folder:
            try:
                yield self._run.get("fingerprint") or (self._saved and self._saved.settings.get("fingerprint")) or None
            except BaseException:
                if self._begun:
                    self._stop()
                raise

    @cached_property
    def _run(self) -> dict[str, Any]:
        """The header of the run to resume, if it has a checkpoint."""
        if not (self._resume and (self._folder / "run").exists()):
            return {}
        return self._read("run", lambda header, _: header | {"fingerprint": dict(header["fingerprint"])})

    @cached_property
    def _saved(self) -> FitState | None:
        """Or else the finished fit."""
        return storage.read(self._out, {}) if self._resume and not self._run and self._out.exists() else None

    def begin(self, plan: Plan) -> FitState | None:
        networks = [links.network for links in plan.sampling.model.relations] if plan.sampling else [plan.network]
        for network in networks:
            saving.header(network)  # refuses ids that could not be saved
        self._fingerprint = fingerprint(plan)
        self._has_given_scores = isinstance(plan.ranking, Ranking) and not all(map(is_built_in, plan.ranking.scores))
        if self._run:
            self._take_up_run()
        elif self._saved is None:
            self._start_afresh()
        elif (finished := self._finished(self._saved, plan)) is not None:
            return finished
        self.__dict__["_saved"] = None  # frees its memory
        self._begun = True
        self._remove(".*.part", "finished")
        if not self._run:
            self._remove(*_PARTS)
        recorded = self._fingerprint
        # Only the chains know whether they are past a number of draws that follows rounds, so the rounds stay open.
        if self._run and self._run["fingerprint"].get("draws") == AS_NEEDED:
            recorded = recorded | {"draws": AS_NEEDED}
        self._write("run", {"fingerprint": recorded, "stamped": self._stamped}, {})
        return None

    def _take_up_run(self) -> None:
        before = self._run["fingerprint"]
        self._stamped = self._run.get("stamped", False)
        self._check_continues(before if self._stamped else _with_descriptions(before, self._fingerprint), self._folder)
        if self._parts():
            _log.warning("Resuming from %s, which holds %s.", self._folder, self._in_words())
        else:
            _log.warning(_NO_CHECKPOINT, self._out)

    def _start_afresh(self) -> None:
        self._set_aside()
        if self._resume:
            _log.warning(_NO_CHECKPOINT, self._out)

    def read(self, name: str, unpack: Callable[[dict[str, Any], archive.Arrays], Result]) -> Result | None:
        def checked(header: dict[str, Any], arrays: archive.Arrays) -> Result:
            if header.get("stamp", None if self._stamped else self._stamp(name)) != self._stamp(name):
                raise ValueError("another run wrote it")
            self._seconds[name] = header.get("seconds", 0.0)
            return unpack(header, arrays)

        try:
            return self._read(name, checked) if (self._folder / name).exists() else None
        except InputError as error:
            raise InputError(f"{error}; delete that file, and its work will be done again") from None

    def offer(self, name: str, pack: Pack, whole: bool = True) -> None:
        with self._turn:
            self._waiting[name] = pack
            if whole or self._due.setdefault(name, time.monotonic() + self._interval) <= time.monotonic():
                began = time.monotonic()
                self._save(name)
                # Saving takes at most about a tenth of the time.
                pause = max(self._interval, 10 * (time.monotonic() - began)) if self._interval else 0.0
                self._due[name] = time.monotonic() + pause

    def end(self, fit: FitState) -> FitState:
        fit = attrs.evolve(fit, settings={**fit.settings, "fingerprint": self._fingerprint})
        storage.write(self._out, fit)
        self._begun = False
        # Chains that took under twelve intervals are quicker to repeat than their files are worth in disk space.
        if sum(self._seconds.values()) > 12 * self._interval:
            (self._folder / "finished").touch()
            _log.warning("%s lets this fit take more draws; delete it if you want none.", self._folder)
        else:
            self._remove(*_PARTS, "run")
        return fit

    def _finished(self, saved: FitState, plan: Plan) -> FitState | None:
        if "fingerprint" not in saved.settings:
            why = "it was saved by hand or updated, with no record of its data"
            raise InputError(f"cannot resume {self._out}: {why}; fit afresh")
        before = saved.settings["fingerprint"] | descriptions([own.network for own in saved.relations.values()])
        if before.get("draws") == AS_NEEDED != self._fingerprint.get("draws"):
            before["draws"] = saved.settings["draws"]
        self._check_continues(before, self._out)
        if (
            before.get("draws") != self._fingerprint.get("draws")
            or saved.settings.get("plan", plan.record["plan"])["grouping"] != plan.record["plan"]["grouping"]
        ):
            _log.warning("%s has no checkpoint, so its work is repeated from the seed.", self._out)
            return None
        _log.warning("%s is already finished.", self._out)
        if isinstance(plan.ranking, Ranking) and (own := written_by_user(plan.ranking.scores)):
            saved = storage.read(self._out, {score.name: score for score in own})
        return with_rates_of(plan.sampling.model, saved) if plan.sampling else saved

    def _check_continues(self, before: dict[str, Any], source: Path) -> None:
        # Earlier releases hashed the weights of hidden links with the pair scores. Weights have their own entry.
        if not self._has_given_scores and CONTACTS in before and "pair scores" in self._fingerprint:
            before = before | {"pair scores": self._fingerprint["pair scores"]}
        if found := differences(before, self._fingerprint):
            raise InputError(
                f"cannot resume {source}: {'; '.join(found)}. Use the same data and settings, or start afresh "
                "without resuming"
            )

    def _set_aside(self) -> None:
        """Make way for a new run. What an unfinished one saved is moved, not deleted."""
        if self._parts() and (self._folder / "run").exists() and not (self._folder / "finished").exists():
            names = (self._folder.with_name(f"{self._folder.name}.old{n or ''}") for n in range(10_000))
            (target := next(name for name in names if not name.exists())).mkdir(self._folder.stat().st_mode & 0o777)
            for path in [*self._parts(), self._folder / "run"]:
                path.rename(target / path.name)
            _log.warning("Starting afresh. The checkpoint of an unfinished fit was moved to %s.", target)

    def _stop(self) -> None:
        """Save what can be saved, and say what is."""
        lost = False
        for name in list(self._waiting):
            try:
                self._save(name)
            except InputError:
                lost = True
        if self._parts():
            rest = ", but the latest work could not be written" * lost
            _log.warning("Stopped. %s holds %s%s; resume to go on.", self._folder, self._in_words(), rest)
        else:
            self._remove("run")
            _log.warning("Stopped before any work %s saved.", "could be" if lost else "was ready to be")

    def _parts(self) -> list[Path]:
        return [path for pattern in _PARTS for path in self._folder.glob(pattern)]

    def _in_words(self) -> str:
        kinds = [path.name.partition("-")[0] for path in self._parts()]
        chains = f"{kinds.count('chain')} chain{'s' * (kinds.count('chain') > 1)}"
        return " and ".join(dict.fromkeys(chains if kind == "chain" else f"the {kind}" for kind in kinds))

    def _remove(self, *patterns: str) -> None:
        """Our own files only."""
        for path in [path for pattern in patterns for path in self._folder.glob(pattern)]:
            path.unlink()

    def _stamp(self, name: str) -> str:
        return digest([name, sorted((key, own) for key, own in self._fingerprint.items() if key != "draws")])

    def _save(self, name: str) -> None:
        arrays: dict[str, Any] = {}
        if (header := self._waiting[name](arrays)) is not None:
            self._write(name, header | {"stamp": self._stamp(name)}, arrays)
            self._seconds[name] = header.get("seconds", 0.0)
        del self._waiting[name]

    def _write(self, name: str, header: dict[str, Any], arrays: archive.Arrays) -> None:
        header = {"format": _KIND, "format_version": _FORMAT_VERSION, **header}
        archive.write(self._folder / name, header, arrays, compress=False)  # speed matters more than size here

    def _read(self, name: str, build: Callable[[dict[str, Any], archive.Arrays], Result]) -> Result:
        return archive.read(self._folder / name, _KIND, _FORMAT_VERSION, build)
