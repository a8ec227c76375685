"""The `fddlm` command."""
