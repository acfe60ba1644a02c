# Copy this folder to change it, and give the copy's path as the profile.
executor: slurm
jobs: 50                    # the most jobs in the queue at one time
latency-wait: 60            # seconds for a job's files to appear on the login node
# The least pause, in seconds, between two queries for the jobs' states. The plugin's default is 40.
slurm-init-seconds-before-status-checks: 3
seconds-between-status-checks: 3
slurm-logdir: logs/slurm
