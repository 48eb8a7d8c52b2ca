# Every setting of rhotau, at its default. Your own config needs only what differs.
# As it stands, this file names no dataset, and so runs the synthetic demo survey.

# datasets:
#   survey:                        # becomes a folder of the output
#     label: My survey
#     # preset: des_y3             # a known layout, in place of the columns below
#     stars:                       # `rhotau inspect FILE` drafts this block
#       path: stars.fits
#       ellipticity: shear         # or distortion
#       select: FLAG == 0
#       columns: {ra: RA, dec: DEC, e1_star: E1_STAR, e2_star: E2_STAR, size_star: T_STAR,
#                 e1_model: E1_PSF, e2_model: E2_PSF, size_model: T_PSF}
#     galaxies:                    # without galaxies, only rho and its covariance
#       path: galaxies.fits
#       columns: {ra: RA, dec: DEC, e1: E1, e2: E2, weight: W}
#       nz: nz.txt                 # or {z0: 0.5, alpha: 2, beta: 1.5}

output: results
folder:                            # where inputs with a relative path are; empty is here
download: false                    # fetch the paper's files, for paper.yaml
seed: 1

engine: fused                      # or treecorr
resolution: 0.04                   # the widest cell over a bin's inner edge; 0 is exact
binning: {min_arcmin: 0.1, max_arcmin: 250, bins: 20}
subtract_mean: all                 # all, galaxies (the paper's choice, which biases alpha) or none

models: [standard, scalar_size]    # also model_size, fourth_moments and those of custom_models
custom_models: {}                  # {mine: [p, q, w, colour]}
templates: {}                      # {colour: {parameter: kappa, e1: E1_PSF * GI, e2: E2_PSF * GI}}
covariances: [analytic, jackknife, mocks, conditional]
samplers: [lsq, mcmc, total]

jackknife:
  patches: 150                     # at least 3 more than the fitted entries of tau
  repeats: 100                     # sets of patches, all from one pass over the pairs
  cross_patch_weight: match        # or simple, the paper's choice

mocks:
  count: 300                       # at least 3 more than the fitted entries of tau
  batch: 25                        # mocks in one job; a higher count keeps every full batch
  nside:                           # empty is 1024, or 256 for the demo
  shells: 8
  cosmology:
    {h: 0.677, omega_m: 0.31, omega_b: 0.049, sigma8: 0.81, n_s: 0.965, w: -1, neutrino_mass_ev: 0.06}

fit:
  min_arcmin:                      # scale cuts, on the bins' centres
  max_arcmin:
  minus: false                     # fit the minus components too
  fixed: {}                        # {eta: 0}
  priors: {}                       # {beta: {mean: 1, sigma: 0.2}, eta: [-5, 5]}
  per_bin: []                      # parameters solved bin by bin: [alpha]
  draws: 10000                     # samples from each sampler
  walkers: 124                     # for mcmc, which stops early once it has converged
  steps: 10000

demo:
  area_deg2: 180
  galaxies_per_arcmin2: 1.5
  stars_per_arcmin2: 0.2
  effective_fraction: 0.9          # n_eff over the number density
  shape_noise: 0.26                # per component
  ra_deg: 30
  dec_deg: -25
  truth: {alpha: 0.1, beta: 1, eta: -2}    # alpha4 and beta4 add fourth-moment leakage
  nz: {z0: 0.5, alpha: 2, beta: 1.5}
  bins: {}                         # tomography: {near: {truth: {alpha: 0}}, far: {nz: {z0: 0.8}}}

calibration:                       # the target `calibration`: many surveys like the demo
  surveys: 300
  batch: 20                        # surveys in one job
  area_deg2: 100
  galaxies_per_arcmin2: 0.6
  stars_per_arcmin2: 0.1
  repeats: 10                      # of the jackknife
