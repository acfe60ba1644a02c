# Snakemake finds this profile through the link `profiles` beside the Snakefile.
# Local stages run as threads of one process: starting Python for each would take longer than most of them.
force-use-threads: true
scheduler: greedy
# Betaflow's stamps say what is out of date, and its own lock, which dies with the process, guards the folder.
rerun-triggers: [params]
nolock: true
ignore-incomplete: true
# All but source-cache, which would lie in the home folder. That is often read-only in a container.
shared-fs-usage: [persistence, input-output, software-deployment, software-deployment-cache, sources, storage-local-copies]
