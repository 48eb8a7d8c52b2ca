# ShapePipe v1 (UNIONS).
# Signs and sizes: CosmoStat/shapepipe psfex_interp.py stores HSM's shear under E and its σ under
# SIGMA. CosmoStat/sp_validation cosmo_val/cat_config.yaml names the shapes with no change of sign.
stars:
  select: FLAG_STAR_HSM == 0 and FLAG_PSF_HSM == 0
  columns:
    ra: RA
    dec: DEC
    e1_star: E1_STAR_HSM
    e2_star: E2_STAR_HSM
    size_star: 2 * SIGMA_STAR_HSM * abs(SIGMA_STAR_HSM) # a negative σ stays a bad size
    e1_model: E1_PSF_HSM
    e2_model: E2_PSF_HSM
    size_model: 2 * SIGMA_PSF_HSM * abs(SIGMA_PSF_HSM)
  properties: {magnitude: MAG, ccd_x: X, ccd_y: Y}
galaxies:
  max_ellipticity: 2 # already divided by the response
  columns:
    {ra: RA, dec: Dec, e1: e1, e2: e2, weight: [w, w_des], e1_model: e1_PSF, e2_model: e2_PSF}
  properties: {snr: snr}
