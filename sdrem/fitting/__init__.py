"""Plan a fit, and drive its stages: with a check of memory, checkpoints, and the same result if it is stopped."""
