"""How far the results can be trusted, from how well the inputs are known."""
