"""The stages with their checks, as the workflow, the API, the study and the benchmarks run them."""
