# The study of docs/calibration.md, for the target calibration.
covariances: [conditional]
samplers: [total]
calibration: {area_deg2: 50, galaxies_per_arcmin2: 0.5}
demo: {shape_noise: 0.07}          # the noise of a survey with 7 galaxies per arcmin²
