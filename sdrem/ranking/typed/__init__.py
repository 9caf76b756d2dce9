"""One ranker for several relations: evidence from typed paths, a regression that they share, and signs."""
