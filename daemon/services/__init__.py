"""One binding for each model, which joins it to the configuration and the events."""
