"""Text tables and workbooks, from cells to typed columns."""
