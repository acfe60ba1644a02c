"""Finished runs as tables: from rows and columns to runs."""
