"""A timed network at other times."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number

from .canonical import Source, link_fields
from .contacts import Contacts
from .frames import times_of
from .pairs import Pairs, distinct


class History:
    """The contacts of some links, each with its time and the place of its link."""

    def __init__(self, links: Pairs, contacts: Contacts | None, size: int) -> None:
        self._links, (self._own, self._places) = links, (contacts or Contacts(links)).among(links, size)
        if self._own.times is None:
            raise InputError("the links have no times; read them with --time COLUMN, or time= in Python")
        self._times = self._own.times

    def first_times(self) -> NDArray[np.float64]:
        first = np.full(len(self._links), np.inf)
        np.minimum.at(first, self._places, self._times)
        return first

    def until(self, time: float, counted: bool) -> dict[str, Any]:
        """The fields of a `Network` for the links before `time`."""
        own, places = self._own.rows(self._times < time), self._places[self._times < time]
        kept = distinct(places)
        counts = np.bincount(places, own.weights)[kept].astype(np.int64).clip(1) if counted else None
        return {"links": self._links[kept], "counts": counts, "contacts": own}

    def periods(self, cuts: int | Iterable[Any], like: Source, counted: bool) -> Iterator[dict[str, Any]]:
        """The same for each period, without times."""
        if isinstance(cuts, Iterable):
            starts = times_of(list(cuts))
        else:
            starts = np.linspace(self._times.min(), self._times.max(), whole_number("cuts", cuts, 1, 10_000) + 1)[1:-1]
        if (np.diff(starts) <= 0).any():
            raise InputError("the cuts must be different times, in order")
        periods = np.searchsorted(starts, self._times, side="right")
        rows = like._replace(pairs=self._own.pairs, weights=self._own.weights)
        return (link_fields(rows.rows(periods == n), counted) for n in range(len(starts) + 1))
