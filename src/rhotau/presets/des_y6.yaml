# DES Y6: collated Piff stars, and the metadetect catalogue to which the cuts were applied.
# Signs: myamamoto26/des-y6-analysis 2pt_corr.py and rho_stats.py pass the shapes to TreeCorr as
# stored. Sizes and fourth moments are Piff's: rmjarvis/Piff piff/stats.py.
# The public layout and w: des-science/multiprobe-simulation-forward-model.
stars:
  confirm:
    - keys: [columns.weight]
      lacks: [STARGAL_COLOR_WEIGHT_W_OUTLIERS]
      text: >-
        DES Y6 weights its stars to match the galaxies' colours, and this file lacks that weight.
        Set columns.weight to its column, or to 1.
  columns:
    ra: RA
    dec: DEC
    e1_star: G1_DATA
    e2_star: G2_DATA
    size_star: T_DATA
    e1_model: G1_MODEL
    e2_model: G2_MODEL
    size_model: T_MODEL
    m4_1_star: G41_DATA
    m4_2_star: G42_DATA
    m4_1_model: G41_MODEL
    m4_2_model: G42_MODEL
    weight: [STARGAL_COLOR_WEIGHT_W_OUTLIERS, 1]
  properties: {magnitude: MAG, colour: GI_COLOR}
galaxies:
  group: "*noshear/tomo_bin_* | mdet/*" # the public file, or else the collaboration's
  metadetect: {step: 0.01}
  max_ellipticity: 2
  columns:
    ra: ra
    dec: dec
    e1: gauss_g_1
    e2: gauss_g_2
    weight: [w, 1 / (0.22**2 + (gauss_g_cov_1_1 + gauss_g_cov_2_2) / 2)]
    e1_model: psfrec_g_1 # the original PSF, not the reconvolved one
    e2_model: psfrec_g_2
    size_model: psfrec_T
  properties: {snr: gauss_s2n, size_ratio: gauss_T_ratio, masked_fraction: mfrac}
