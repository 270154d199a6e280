"""Results out: the terminal, JSON, spreadsheets, plots and the report."""
