"""Results, checkpoints and the output directory."""
