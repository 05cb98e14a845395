"""Snapshots as a report, metrics, an HTTP API and a page."""
