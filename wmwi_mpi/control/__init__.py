"""The automatic schedule: what to invert next, with which keys, and the last appraisal."""
