"""Files and data frames to `Counts`, with an account of every row."""
