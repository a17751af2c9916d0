"""Judging data and results without a true model."""
