"""Source-independent waveform inversion by the weighted multiplier method."""
