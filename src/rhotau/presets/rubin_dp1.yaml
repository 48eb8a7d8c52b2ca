# The Object table of Rubin DP1 in the i band, for stars and galaxies alike.
# Signs and sizes: lsst/analysis_tools calcRhoStatistics.py passes +2 ixy / T to TreeCorr, since a
# coadd's x runs west and its y north (lsst/skymap wcsFactory.py).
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
    m4_2_star: 2 * (i_hsm_moments_13 + i_hsm_moments_31)
    m4_1_model: i_hsm_momentsPsf_40 - i_hsm_momentsPsf_04
    m4_2_model: 2 * (i_hsm_momentsPsf_13 + i_hsm_momentsPsf_31)
  properties:
    magnitude: 31.4 - 2.5 * log10(i_psfFlux) # from nJy
    colour: -2.5 * log10(g_psfFlux / i_psfFlux)
galaxies:
  # Noisy distortions may exceed 1, so they become shears through the responsivity.
  ellipticity: shear
  select: refExtendedness == 1 and not i_hsmShapeRegauss_flag and distortion_squared < 4
  max_ellipticity: 2
  define:
    distortion_squared: i_hsmShapeRegauss_e1**2 + i_hsmShapeRegauss_e2**2
    # The table has no calibration. Measurement noise lowers this estimate: set a better one.
    responsivity: 1 - mean(distortion_squared) / 2
  columns:
    ra: coord_ra
    dec: coord_dec
    e1: i_hsmShapeRegauss_e1 / (2 * responsivity)
    e2: i_hsmShapeRegauss_e2 / (2 * responsivity)
    e1_model: (i_ixxPSF - i_iyyPSF) / (2 * (i_ixxPSF + i_iyyPSF))
    e2_model: i_ixyPSF / (i_ixxPSF + i_iyyPSF)
    size_model: i_ixxPSF + i_iyyPSF
