"""From a formula and its tables to the covariates of a regression."""
