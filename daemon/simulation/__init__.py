"""A simulated platform, for rehearsals and the demo."""
