# Workers as SLURM jobs, over TLS with a certificate that is made for each run.
type: slurm
workers: 8
memory_limit: 2GB
timeout: 2h
options:  # those of dask_jobqueue.SLURMCluster
  interface: ib0
  queue: normal
  walltime: "04:00:00"
  log_directory: worker-logs
