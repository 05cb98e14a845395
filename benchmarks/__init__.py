"""Each module measures one area. Its `run()` yields a `Row` for each figure."""
