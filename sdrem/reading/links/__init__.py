"""From a table, a listing, a matrix or Python objects to rows of links."""
