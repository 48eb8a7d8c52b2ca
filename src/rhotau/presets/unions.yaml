# UNIONS, as FITS, HDF5 or HATS. e1 and e2 are not corrected for leakage. Up to v1.6 the stars have
# the names of ShapePipe v1, and then those of v2.
# Signs and sizes: CosmoStat/sp_validation cosmo_val/cat_config.yaml takes them as stored.
stars:
  select: star_flag == 0 and psf_flag == 0
  define:
    star_flag: [HSM_FLAG_STAR, FLAG_STAR_HSM]
    psf_flag: [HSM_FLAG_PSF, FLAG_PSF_HSM]
    m4_sign: 1
  columns:
    ra: RA
    dec: DEC
    e1_star: [HSM_G1_STAR, E1_STAR_HSM]
    e2_star: [HSM_G2_STAR, E2_STAR_HSM]
    size_star: [HSM_T_STAR, 2 * SIGMA_STAR_HSM * abs(SIGMA_STAR_HSM)]
    e1_model: [HSM_G1_PSF, E1_PSF_HSM]
    e2_model: [HSM_G2_PSF, E2_PSF_HSM]
    size_model: [HSM_T_PSF, 2 * SIGMA_PSF_HSM * abs(SIGMA_PSF_HSM)]
    m4_1_star: HSM_M4_1_STAR
    m4_2_star: m4_sign * HSM_M4_2_STAR
    m4_1_model: HSM_M4_1_PSF
    m4_2_model: m4_sign * HSM_M4_2_PSF
  properties: {magnitude: MAG, ccd_x: X, ccd_y: Y}
galaxies:
  max_ellipticity: 2 # already divided by the response
  columns:
    {ra: RA, dec: Dec, e1: e1, e2: e2, weight: w_des, e1_model: e1_PSF, e2_model: e2_PSF}
  properties: {snr: snr}
