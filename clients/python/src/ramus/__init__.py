"""Ramus is a graph store with cheap, durable branches."""
