"""A grid of runs over config keys: `qmcrun scan`."""
