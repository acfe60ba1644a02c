"""Validated settings: the one source of the schema, the defaults and the reference page."""
