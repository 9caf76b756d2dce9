"""Rank pairs: their features, the regression that weighs them, its cross-validation, the search, and reasons."""
