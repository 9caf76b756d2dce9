"""The ranker: a logistic regression on pair scores, and the search for the pairs that it puts first."""
