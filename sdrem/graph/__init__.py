"""The model graph, the order of a sweep over it, and the sweep itself."""
