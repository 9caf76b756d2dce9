"""Links whose rates are multiplied by effects: of covariates, of the two vertices, of the pair, and of an offset."""
