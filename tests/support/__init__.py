"""Shared by the tests: paths, builders and real servers."""
