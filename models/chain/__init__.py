"""Service function chains: stages that each need some of their lanes."""
