"""The costs and limits that a request states. `table.py` lists them."""
