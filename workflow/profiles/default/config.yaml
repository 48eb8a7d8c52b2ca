# Used unless another workflow profile is named. The results' own records say what is current, and
# a run locks its output folder, so Snakemake's notes and locks could only stand in the way.
rerun-triggers: [mtime, software-env]
ignore-incomplete: true
nolock: true
# The default starts a solver for every round of jobs.
scheduler: greedy
