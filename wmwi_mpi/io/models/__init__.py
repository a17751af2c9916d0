"""Model files, one module a format, and the units, axes and grids that they all need."""
