"""The criterion of whole designs, by updates that never solve the full system again."""
