"""The methods, and the result that they all give."""
