"""SLA windows, maintenance and error budgets."""
