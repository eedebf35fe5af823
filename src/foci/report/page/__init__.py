"""report.html: its words, its data and its templates."""
