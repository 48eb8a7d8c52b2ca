# The paper's settings, for someone who has the UNIONS catalogues. Name your three files below.
#
#   rhotau run --cores all --configfile unions_catalogues.yaml --config folder=/path/to/unions

binning: {min_arcmin: 0.1, max_arcmin: 250, bins: 20}
subtract_mean: galaxies            # as in the paper; the default, all, does not bias alpha
match_stars: false                 # as in the paper; the default, true, does not bias beta
extend_model: false                # the paper has no further templates
models: [standard, scalar_size]
covariances: [analytic, jackknife, mocks]    # add conditional, and total below, for the best errors
samplers: [lsq, mcmc]
jackknife: {patches: 150, repeats: 100, cross_patch_weight: simple}
mocks: {count: 300, positions: drawn}
fit: {draws: 10000, walkers: 124, steps: 10000}

datasets:
  unions:
    label: UNIONS
    preset: shapepipe_v1
    stars:
      path: stars.fits             # the reserved stars
      # The paper took its catalogue's size columns as they are. The preset takes them for σ and
      # uses T = 2σ², so remove these two lines if that is what yours hold.
      columns:
        {size_star: SIGMA_STAR_HSM, size_model: SIGMA_PSF_HSM}
    galaxies:
      path: galaxies.fits
      nz: nz.txt
