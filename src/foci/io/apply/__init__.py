"""A table and its schema to `Counts`. Nothing is chosen here."""
