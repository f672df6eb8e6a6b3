"""Harmonic balance: the cycle that the system would have under just enough damping to hold an amplitude."""
