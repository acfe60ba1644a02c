"""The ledger: every run that a solver has made, and the queries that find them again."""
