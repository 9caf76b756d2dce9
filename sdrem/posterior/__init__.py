"""The result of a fit, and the questions that it answers."""
