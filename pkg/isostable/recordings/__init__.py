"""Signals against time: their files, their envelopes, and the probes that excite them."""
