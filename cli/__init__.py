"""The `stochzoo` command. Libraries are imported inside each command, so that `--help` is instant."""
