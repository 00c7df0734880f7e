"""Simulated hardware: a pack of LFP cells, a front end that reads it, and instruments that drive it."""

from drivers.simulated.front_end import Simulated

DRIVERS = (Simulated,)
