"""What a service will do: intervals, forecasts, and checks of both against what happened."""
