"""The `lmpc-racing` command, one module per subcommand."""
