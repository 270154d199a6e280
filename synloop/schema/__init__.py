"""What a case may say. Checking it needs neither IDAES nor Pyomo, so a mistake is reported at once."""
