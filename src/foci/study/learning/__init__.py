"""Learning event types from labelled outbreaks."""
