"""The ids, names, types and features of nodes."""
