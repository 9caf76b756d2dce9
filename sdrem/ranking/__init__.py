"""Rank pairs: the evidence, the regression that weighs it, the search for candidates, reasons and the self-check."""
