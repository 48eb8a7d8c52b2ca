# TXPipe's star catalogue and its binned, calibrated shear catalogue. group_number is the bin.
stars:
  group: stars
  select: calib_psf_reserved
  confirm:
    ellipticity: >-
      TXPipe stores the stars' shears or their distortions under the same names. They were taken
      for shears; set ellipticity to shear or distortion to say which they are.
  columns:
    ra: ra
    dec: dec
    e1_star: measured_e1
    e2_star: measured_e2
    size_star: measured_T
    e1_model: model_e1
    e2_model: model_e2
    size_model: model_T
galaxies:
  group: shear/bin_[0-9]* # not bin_all, which repeats them
  max_ellipticity: 2
  columns: {ra: ra, dec: dec, e1: g1, e2: g2, weight: weight}
