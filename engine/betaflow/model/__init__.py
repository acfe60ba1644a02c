"""What stands between the variables and failure: their roles, the responses, and the limit states."""
