"""Files: the config, one module a format, results and checkpoints."""
