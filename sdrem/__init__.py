"""Bayesian link prediction and overlapping communities on networks with node features."""
