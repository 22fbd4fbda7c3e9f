"""Turning bands."""
