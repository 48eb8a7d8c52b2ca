# KiDS-Legacy lensfit shapes. TOMOBIN, from 1 to 6, selects a tomographic bin.
# Signs and m: johannesulf/dsigma scripts/process_kids_legacy.py, which keeps e2 as it does for DES.
galaxies:
  select: 1 <= TOMOBIN <= 6
  max_ellipticity: 2
  define:
    shear_bias: >-
      -0.023 * (TOMOBIN == 1) - 0.016 * (TOMOBIN == 2) - 0.011 * (TOMOBIN == 3)
      + 0.020 * (TOMOBIN == 4) + 0.030 * (TOMOBIN == 5) + 0.045 * (TOMOBIN == 6)
  columns:
    ra: RAJ2000
    dec: DECJ2000
    e1: e1 / (1 + shear_bias)
    e2: e2 / (1 + shear_bias)
    weight: weight
    e1_model: PSF_e1
    e2_model: PSF_e2
    size_model: PSF_Q11 + PSF_Q22
  properties: {magnitude: MAG_AUTO, snr: model_SNratio}
