"""Ranks, their layout, and what passes between them."""
