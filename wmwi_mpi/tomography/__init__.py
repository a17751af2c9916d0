"""Traveltime tomography: a smooth model from first breaks."""
