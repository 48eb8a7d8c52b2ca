# ShapePipe v2, as FITS or as HDF5. TOM_BIN_ID selects a tomographic bin.
# Signs and sizes: CosmoStat/sp_validation cosmo_val/cat_config.yaml takes them as stored.
stars:
  select: HSM_FLAG_STAR == 0 and HSM_FLAG_PSF == 0
  columns:
    ra: RA
    dec: DEC
    e1_star: HSM_G1_STAR
    e2_star: HSM_G2_STAR
    size_star: HSM_T_STAR
    e1_model: HSM_G1_PSF
    e2_model: HSM_G2_PSF
    size_model: HSM_T_PSF
    m4_1_star: HSM_M4_1_STAR
    m4_2_star: HSM_M4_2_STAR
    m4_1_model: HSM_M4_1_PSF
    m4_2_model: HSM_M4_2_PSF
  properties: {magnitude: MAG, ccd_x: X, ccd_y: Y}
galaxies:
  max_ellipticity: 2 # already divided by the response
  columns:
    {ra: RA, dec: Dec, e1: e1, e2: e2, weight: [w, w_des], e1_model: e1_PSF, e2_model: e2_PSF}
  properties: {snr: snr}
