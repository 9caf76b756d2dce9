"""Read files that hold a whole graph or matrix: Matrix Market, GML, GraphML, GEXF, Pajek, NumPy and MATLAB."""

from sdrem.reading.graphs.formats import FORMATS, read_graph, read_matrix
from sdrem.reading.graphs.recognition import recognise
from sdrem.reading.graphs.result import GraphFile

__all__ = ["FORMATS", "GraphFile", "read_graph", "read_matrix", "recognise"]
