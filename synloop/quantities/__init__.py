"""Units, dotted names and expressions: text to SI, and back. It knows no chemistry."""
