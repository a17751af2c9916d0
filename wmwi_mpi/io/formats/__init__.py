"""Containers, whatever they hold: named arrays, SEG-Y and SU traces, and text tables."""
