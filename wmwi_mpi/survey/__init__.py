"""Plain values: grids, models and recorded data."""
