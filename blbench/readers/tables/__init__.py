"""Files to tables: cells, headers and columns."""
