"""The synthesis loop: its units, the search for its steady state, and what it reports."""
