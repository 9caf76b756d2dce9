"""Public networks, downloaded on first use and checked against their SHA-256 sums."""

from sdrem.datasets.catalogue import labels, load, names

__all__ = ["labels", "load", "names"]
