"""The pipeline from events to snapshots."""
