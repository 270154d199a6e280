"""Common flowsheets with tables and names of their own. Each is a layout of units, and has no solver."""
