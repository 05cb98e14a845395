"""Event files and tables of outages."""
