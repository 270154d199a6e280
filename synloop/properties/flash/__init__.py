"""Phase equilibrium on numbers: the test of stability, and the flashes that rest on it."""
