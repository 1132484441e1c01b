"""Files, frames and databases into typed columns or grids of cells."""
