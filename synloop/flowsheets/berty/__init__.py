"""The start-up of a Berty reactor: its equations, their solution, and what it reports."""
