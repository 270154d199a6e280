"""What one unit does: rate laws, effectiveness factors, beds and other reactors."""
