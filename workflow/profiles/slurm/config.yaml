# The options for a SLURM cluster. Give your own account and partition, as docs/cluster.md explains:
# snakemake --profile workflow/profiles/slurm --default-resources slurm_account=A slurm_partition=P
executor: slurm
jobs: 200
retries: 2 # each asks for more memory and time
latency-wait: 60
keep-going: true
rerun-incomplete: true
slurm-status-command: squeue # works with and without accounting

# A job of seconds is not worth a place in the queue. A group asks for the memory of all its jobs
# that can run at once, so only small ones are grouped.
groups:
  - tables=summary
  - claims=summary
  - plot_experiments=summary
  - plot_beyond=summary
  - plot_adaptive=summary
  - plot_example=plots
  - infsup=infsup
group-components:
  - plots=2
  - infsup=2
