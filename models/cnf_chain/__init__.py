"""Chains of containerised tiers that must keep each tenant's delay within its limit."""
