# Stars alone give ρ and its jackknife errors. These are DES stars with a Piff model, in the layout
# of data/data_for_random_forest/ in github.com/rmjarvis/Piff.
# Name the folder of the file with --config folder=DIR.

datasets:
  des_stars:
    label: DES stars
    stars:
      path: des_stars.fits
      ellipticity: distortion
      select: isfinite(model_e0 / data_e0) and abs(1 - model_e0 / data_e0) < 0.5
      columns:
        ra: ra * 15                # from hours
        dec: dec
        e1_star: data_e1 / data_e0
        e2_star: data_e2 / data_e0
        size_star: data_e0
        e1_model: model_e1 / model_e0
        e2_model: model_e2 / model_e0
        size_model: model_e0
