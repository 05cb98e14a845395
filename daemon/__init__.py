"""Whatever does I/O, or joins the models, the estimators and the configuration. Not a public API."""
