"""The formats of results: ours, the published ones and those for cosmology."""
