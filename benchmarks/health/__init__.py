"""The default method on real health counts: time to detect, alarms and labelled outbreaks."""
