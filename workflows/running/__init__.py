"""The `run` command, on which `convert` and `evaluate` build."""
