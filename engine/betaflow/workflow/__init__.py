"""What to run and whether it is out of date. Only this package and the rules know Snakemake."""
