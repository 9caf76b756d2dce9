"""Read networks and pairs from the files that people have."""

from sdrem.reading.network import read_network
from sdrem.reading.pairs import read_ids, read_pairs

__all__ = ["read_ids", "read_network", "read_pairs"]
