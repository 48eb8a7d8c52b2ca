# Used unless another workflow profile is named. A run needs neither line, since its records say
# what is current; they are for --report, --summary and --dag.
rerun-incomplete: true
rerun-triggers: [mtime, params, input, software-env]
