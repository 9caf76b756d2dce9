"""From a path to bytes, from bytes to text, and from delimited text to a table."""
