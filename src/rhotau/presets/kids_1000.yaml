# KiDS-1000 lensfit shapes, as FITS or LDAC. Its stars are not public.
# Signs: KiDS-WL/Cat_to_Obs_K1000_P1 calc_xi_w_treecorr.py passes e1 and e2 to TreeCorr as stored.
galaxies:
  select: photoz_bin > 0
  max_ellipticity: 2
  define:
    # Z_B comes in steps of 0.01, and a bin includes its upper edge.
    photoz_bin: >-
      ((Z_B > 0.101) + (Z_B > 0.301) + (Z_B > 0.501) + (Z_B > 0.701) + (Z_B > 0.901))
      * (Z_B < 1.201)
    # m of the five bins, from Asgari et al. (2021).
    shear_bias: >-
      -0.009 * (photoz_bin == 1) - 0.011 * (photoz_bin == 2) - 0.015 * (photoz_bin == 3)
      + 0.002 * (photoz_bin == 4) + 0.007 * (photoz_bin == 5)
  columns:
    ra: ALPHA_J2000
    dec: DELTA_J2000
    e1: e1 / (1 + shear_bias)
    e2: e2 / (1 + shear_bias)
    weight: weight
    e1_model: PSF_e1
    e2_model: PSF_e2
    size_model: PSF_Q11 + PSF_Q22
  properties: {magnitude: MAG_AUTO, snr: model_SNratio}
