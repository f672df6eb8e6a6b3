"""Damping against amplitude: the one model that sizing and tuning read, and the ways to make it."""
