"""A whole morning's work: the analyses of a settings file, from the export to the mail."""
