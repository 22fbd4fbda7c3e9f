"""Simulation methods. Each turns a problem and its settings into a law."""
