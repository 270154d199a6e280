"""What is asked of a flowsheet: fits, optima, sweeps and steady states."""
