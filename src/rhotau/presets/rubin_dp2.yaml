# Rubin DP2: stars from the Object table in the i band, galaxies from ShearObject.
# Signs and sizes: the stars' are those of rubin_dp1. The Jacobian in esheldon/metadetect
# lsst/util.py keeps the galaxies on the coadd's axes too. The weight has the form of TXPipe's.
stars:
  ellipticity: distortion
  select: psf_star
  reserved: held_out
  define:
    psf_star:
      - i_calib_psf_reserved or (isfinite(i_calib_psf_used) and i_calib_psf_used)
      - i_calib_psf_reserved
    held_out:
      - i_calib_psf_reserved or (isfinite(i_calib_psf_used) and not i_calib_psf_used)
      - i_calib_psf_reserved
    m4_sign: 1
  columns:
    ra: coord_ra
    dec: coord_dec
    e1_star: (i_ixx - i_iyy) / (i_ixx + i_iyy)
    e2_star: 2 * i_ixy / (i_ixx + i_iyy)
    size_star: i_ixx + i_iyy
    e1_model: (i_ixxPSF - i_iyyPSF) / (i_ixxPSF + i_iyyPSF)
    e2_model: 2 * i_ixyPSF / (i_ixxPSF + i_iyyPSF)
    size_model: i_ixxPSF + i_iyyPSF
    m4_1_star: i_hsm_moments_40 - i_hsm_moments_04
    m4_2_star: m4_sign * 2 * (i_hsm_moments_13 + i_hsm_moments_31)
    m4_1_model: i_hsm_momentsPsf_40 - i_hsm_momentsPsf_04
    m4_2_model: m4_sign * 2 * (i_hsm_momentsPsf_13 + i_hsm_momentsPsf_31)
  properties:
    magnitude: 31.4 - 2.5 * log10(i_psfFlux) # from nJy
    colour: -2.5 * log10(g_psfFlux / i_psfFlux)
galaxies:
  metadetect: {column: metaStep, step: 0.01}
  select: is_primary and gauss_flags == 0 and source_cuts
  confirm:
    - keys: [define.source_cuts, select]
      text: >-
        Only flagged objects were cut, so stars and faint detections remain. Give your cuts, as in
        define: {source_cuts: gauss_snr > 10 and gauss_T / gauss_psfReconvolved_T > 0.5}.
  max_ellipticity: 2
  define: {source_cuts: "true", shape_noise: 0.22}
  columns:
    ra: ra
    dec: dec
    e1: gauss_g1
    e2: gauss_g2
    weight: 1 / (2 * shape_noise**2 + gauss_g1_g1_Cov + gauss_g2_g2_Cov)
    e1_model: psfOriginal_g1
    e2_model: psfOriginal_g2
    size_model: psfOriginal_T
  properties: {snr: gauss_snr}
