"""Files in and out: units, case files, data tables, reports and plots."""
