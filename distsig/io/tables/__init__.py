"""Files as rows of cells, and cells as numbers, dates and known words."""
