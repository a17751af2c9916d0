"""The loop over model updates, its state, and rolling back."""
