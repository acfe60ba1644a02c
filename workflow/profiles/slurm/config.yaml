executor: slurm
jobs: 50
latency-wait: 60
