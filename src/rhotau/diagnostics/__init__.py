"""Checks of a survey that need no fit, one module each."""
