# The null tests on DES stars with a Piff model, and their pattern over DECam's focal plane. The
# layout is that of data/data_for_random_forest/ in github.com/rmjarvis/Piff, with its u and v.
# Name the folder of the file with --config folder=DIR. The target diagnostics is enough.

datasets:
  des_stars:
    label: DES stars
    stars:
      path: des_stars_wide.fits
      ellipticity: distortion
      select: isfinite(model_e0 / data_e0) and abs(1 - model_e0 / data_e0) < 0.3
      max_ellipticity: 0.3
      columns:
        ra: ra * 15                # from hours
        dec: dec
        e1_star: data_e1 / data_e0
        e2_star: data_e2 / data_e0
        size_star: data_e0
        e1_model: model_e1 / model_e0
        e2_model: model_e2 / model_e0
        size_model: model_e0
        focal_x: u / 3600          # degrees to the west
        focal_y: v / 3600
      properties:
        snr: snr
        seeing: model_e0
        row on the CCD: y
        CCD: chipnum
      categories: [CCD]
