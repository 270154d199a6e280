"""Units connected, and the machinery that solves them."""
