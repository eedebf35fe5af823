"""The monitor: signals that keep their ids from run to run, and their store."""
