"""What denominators, holidays, late reports and suppressed counts do to alarms and to detection."""
