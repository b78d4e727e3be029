"""What a run leaves on disk: the results directory, checkpoints and figures."""
