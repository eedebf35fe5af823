"""`foci serve`: the pages in which a user sets up the morning run and works through its signals."""
