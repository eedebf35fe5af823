"""What the text of cells means: numbers, dates and ids."""
