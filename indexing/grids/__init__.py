"""Flow-direction grids: their codes, their streams, and the cut of one catchment at a cell."""
