"""The data of a fit: vertices, links, features and unobserved pairs."""

from sdrem.network.network import Network
from sdrem.network.vertices import Vertices

__all__ = ["Network", "Vertices"]
