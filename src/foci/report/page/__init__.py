"""The HTML pages: their words, their data and their templates."""
