"""Files and data frames as grids of cells, before any cell means anything."""
