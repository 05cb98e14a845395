"""Routes through a network that visit one instance of each function."""

from .routing import best_route, route_unavailability

__all__ = ["best_route", "route_unavailability"]
