"""Scans in time: calibration, replay, signals and their store."""
