# DECADE's shear_catalog_sparse.hdf5, which has no stars. MCAL_SEL_NOSHEAR is the redshift bin.
# Signs, response and m: johannesulf/dsigma scripts/process_decade.py, which keeps e2 as stored.
galaxies:
  select: MCAL_SEL_NOSHEAR > 0
  max_ellipticity: 2
  define:
    # The northern Galactic cap.
    north: sin(DEC * pi / 180) * 0.45399 + cos(DEC * pi / 180) * 0.89101 * cos((RA - 193) * pi / 180) > 0
    # A sample of one bin, or of one cap, is selected in the same way on the sheared images.
    own_bin: mean(MCAL_SEL_NOSHEAR)
    mixed: mean(MCAL_SEL_NOSHEAR**2) - own_bin**2 > 1e-9
    in_cap: abs(north - mean(north)) < 1 - 1e-9
    chosen_1p: in_cap and MCAL_SEL_1P > 0 and (mixed or abs(MCAL_SEL_1P - own_bin) < 0.5)
    chosen_1m: in_cap and MCAL_SEL_1M > 0 and (mixed or abs(MCAL_SEL_1M - own_bin) < 0.5)
    chosen_2p: in_cap and MCAL_SEL_2P > 0 and (mixed or abs(MCAL_SEL_2P - own_bin) < 0.5)
    chosen_2m: in_cap and MCAL_SEL_2M > 0 and (mixed or abs(MCAL_SEL_2M - own_bin) < 0.5)
    response: >-
      mean(MCAL_G_1_1P - MCAL_G_1_1M + MCAL_G_2_2P - MCAL_G_2_2M) / 0.04 + selection_response
    selection_response: >-
      (mean(MCAL_G_1_NOSHEAR, chosen_1p * MCAL_W_1P) - mean(MCAL_G_1_NOSHEAR, chosen_1m * MCAL_W_1M)
      + mean(MCAL_G_2_NOSHEAR, chosen_2p * MCAL_W_2P) - mean(MCAL_G_2_NOSHEAR, chosen_2m * MCAL_W_2M))
      / 0.04
    northern_bias: >-
      -0.0092 * (MCAL_SEL_NOSHEAR == 1) - 0.0190 * (MCAL_SEL_NOSHEAR == 2)
      - 0.0400 * (MCAL_SEL_NOSHEAR == 3) - 0.0373 * (MCAL_SEL_NOSHEAR == 4)
    southern_bias: >-
      -0.0133 * (MCAL_SEL_NOSHEAR == 1) - 0.0226 * (MCAL_SEL_NOSHEAR == 2)
      - 0.0367 * (MCAL_SEL_NOSHEAR == 3) - 0.0572 * (MCAL_SEL_NOSHEAR == 4)
    shear_bias: north * northern_bias + (not north) * southern_bias
  columns:
    ra: RA
    dec: DEC
    e1: MCAL_G_1_NOSHEAR / (response * (1 + shear_bias))
    e2: MCAL_G_2_NOSHEAR / (response * (1 + shear_bias))
    weight: MCAL_W_NOSHEAR * (MCAL_SEL_NOSHEAR > 0) # also under another select
    e1_model: MCAL_PSF_G_1_NOSHEAR
    e2_model: MCAL_PSF_G_2_NOSHEAR
    size_model: MCAL_PSF_T_NOSHEAR
