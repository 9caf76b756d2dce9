"""Hold pairs out of a network and score predictions of them."""
