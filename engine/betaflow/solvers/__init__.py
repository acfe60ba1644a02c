"""The kinds of solver, their templates, and the supervision of their processes."""
