"""Functions that share a pool of backup servers."""
