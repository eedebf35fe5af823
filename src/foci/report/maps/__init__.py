"""Maps: where locations go, how they are shaded and marked, and the map files."""
