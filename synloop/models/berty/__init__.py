"""The start-up of a Berty reactor: its closed forms, its course found numerically, and its equations."""
