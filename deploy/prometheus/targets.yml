# An entry for each run: its name as the job, and the --metrics-addr of each of its processes.
- labels: {job: gridsim}
  targets: ["127.0.0.1:9464"]
- labels: {job: fedreg}
  targets: ["127.0.0.1:9465"]
