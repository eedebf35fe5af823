"""How SaTScan's files are spelled: data, parameters and tables. `foci.satscan` runs them."""
