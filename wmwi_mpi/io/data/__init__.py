"""Recorded data: gathers, spectra and their geometry."""
