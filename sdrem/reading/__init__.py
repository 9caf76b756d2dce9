"""Read networks and pairs from the files and objects that people have.

    bytes -> text -> table or listing -> which column is what -> rows -> events of a network

`read` has the entry points, and `extending` the one path that a first read and an update both take.
"""

from .pairs import read_ids, read_pairs
from .read import read_network

__all__ = ["read_ids", "read_network", "read_pairs"]
