"""Parsers of the formats that hold a whole graph or matrix. Each says why no library reads it for us."""
