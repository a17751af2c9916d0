"""Stages, and the automatic choices."""
