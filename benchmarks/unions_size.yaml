# A synthetic survey of the size of UNIONS: 84 million galaxies and 5.3 million stars.
# It needs 12 GB of disk. All else is at its default.
output: results/unions_size
mocks: {nside: 1024}
demo:
  area_deg2: 2100
  galaxies_per_arcmin2: 11.1
  effective_fraction: 0.684
  stars_per_arcmin2: 0.7
  shape_noise: 0.31
  dec_deg: 50
