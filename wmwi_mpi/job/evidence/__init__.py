"""The waves that a finished run computes only for its report."""
