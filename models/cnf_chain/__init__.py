"""Multi-tenant chains of containerised network functions: up while every delay is within its limit."""

from .chain import Result, Tenant, Tier, cheapest_nodes, cnf_chain_unavailability
from .queues import mean_delay

__all__ = ["Result", "Tenant", "Tier", "cheapest_nodes", "cnf_chain_unavailability", "mean_delay"]
