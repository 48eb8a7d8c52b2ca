# Used unless another workflow profile is named.
rerun-incomplete: true
# Code changes are followed through source hashes in the params, not through the scripts' dates,
# which every installation renews.
rerun-triggers: [mtime, params, input, software-env]
