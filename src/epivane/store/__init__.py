"""Dated releases and saved results on disk."""
