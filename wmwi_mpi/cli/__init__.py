"""The `wmwi` command, one module a subcommand."""
