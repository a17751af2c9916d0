"""A whole job, from the files that a config names to its result and report."""
