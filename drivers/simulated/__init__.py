"""Simulated hardware: a pack of LFP cells, a front end that reads it, and instruments that drive it."""

from drivers.simulated.front_end import Simulated
from drivers.simulated.instrument import SimulatedLoad, SimulatedSupply

DRIVERS = (Simulated, SimulatedLoad, SimulatedSupply)
