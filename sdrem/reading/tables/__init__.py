"""Tables of text, from files or data frames, and the rules that say which column is what."""
