"""Any verb on a deposit: its domains one by one, and their total."""
