"""The inversion methods, the steps that they share, and the stage loop."""
