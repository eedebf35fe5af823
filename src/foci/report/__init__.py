"""Results for people and programs: text, exports, plots and the page."""
