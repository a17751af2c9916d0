"""The tables of keys, which a config file and Python share."""
