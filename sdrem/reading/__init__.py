"""Read networks and pairs from comma-separated UTF-8 files."""

from sdrem.reading.edges import read_pairs
from sdrem.reading.network import read_network

__all__ = ["read_network", "read_pairs"]
