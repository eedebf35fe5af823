"""Any file or data frame as a table of text, and what its headers mean."""
