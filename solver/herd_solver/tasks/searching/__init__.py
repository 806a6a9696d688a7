"""Who is home and who is still to be found, and the search for those."""
