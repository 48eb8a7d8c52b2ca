# Used unless another workflow profile is named. A run needs neither of these, since its records say
# what is current; they are for --report, --summary and --dag.
rerun-incomplete: true
rerun-triggers: [mtime, params, input, software-env]
# The default starts a solver for every round of jobs.
scheduler: greedy
