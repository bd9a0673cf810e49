"""Simulated crosses with a known map: meiosis, then genotyping, then files."""

from fastmap.simulation.cross import simulate
from fastmap.simulation.result import Simulation

__all__ = ["Simulation", "simulate"]
