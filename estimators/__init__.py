"""From outages to rates, with their uncertainty. No I/O and no clock."""
