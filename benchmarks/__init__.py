"""Measurements, run by `python dev.py bench`. Each figure is a ratio of two things timed in the same run."""
