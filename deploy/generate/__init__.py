"""Writes the deployment files that follow from the source: `make generate`."""
