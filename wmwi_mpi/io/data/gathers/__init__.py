"""Shot gathers, from their trace headers and samples to spectra."""
