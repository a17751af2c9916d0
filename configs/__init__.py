"""The example configs, which `wmwi init` hands out."""
