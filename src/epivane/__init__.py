"""Respiratory-virus surveillance."""

__version__ = "1.0.0"
