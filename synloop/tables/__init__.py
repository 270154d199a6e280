"""Users' files: cases, tables and historians' exports. Only the tables need pandas, which is slow to import."""
