# TXPipe's star catalogue and its binned, calibrated shear catalogue. group_number is the bin.
# Signs and sizes: LSSTDESC/TXPipe psf_diagnostics.py leaves both to each pipeline's settings.
stars:
  group: stars
  select: psf_star
  reserved: held_out
  confirm:
    - keys: [ellipticity]
      text: >-
        TXPipe stores the stars' shears or their distortions under the same names. They were taken
        for shears; set ellipticity to shear or distortion to say which they are.
    - &sign
      keys: [define.e2_sign, columns.e2, columns.e2_star]
      text: >-
        TXPipe's files do not record the sign of e2, which differs by survey. It was taken as
        stored. Set define: {e2_sign: 1} if your pipeline has flip_g2 false, or -1 if true.
    - keys: [define.size_power, columns.size_star]
      text: >-
        TXPipe's measured_T may hold T or σ, and was taken for T. Set define: {size_power: 1} if
        your pipeline has psf_size_units Tmeas or Tmodel, or 2 for sigma, which is its default.
  define:
    psf_star:
      - calib_psf_reserved or (isfinite(calib_psf_used) and calib_psf_used)
      - calib_psf_reserved
    held_out:
      - calib_psf_reserved or (isfinite(calib_psf_used) and not calib_psf_used)
      - calib_psf_reserved
    e2_sign: 1
    size_power: 1
  columns:
    ra: ra
    dec: dec
    e1_star: measured_e1
    e2_star: e2_sign * measured_e2
    size_star: measured_T * abs(measured_T)**(size_power - 1)
    e1_model: model_e1
    e2_model: e2_sign * model_e2
    size_model: model_T * abs(model_T)**(size_power - 1)
    m4_1_star: measured_moment4_e1
    m4_2_star: e2_sign * measured_moment4_e2
    m4_1_model: model_moment4_e1
    m4_2_model: e2_sign * model_moment4_e2
  properties: {magnitude: mag_i, colour: mag_g - mag_i}
galaxies:
  group: shear/bin_[0-9]* # not bin_all, which repeats them
  confirm: [*sign]
  max_ellipticity: 2
  define: {e2_sign: 1}
  columns: {ra: ra, dec: dec, e1: g1, e2: e2_sign * g2, weight: weight}
