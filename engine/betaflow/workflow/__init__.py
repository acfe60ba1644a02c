"""What to run and whether it is out of date. Only `launcher` and the rules know Snakemake."""
