"""Traces and their corrections: what is taken out of the data before a model update."""
