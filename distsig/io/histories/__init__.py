"""From a table with dates to clean series."""
