# HSC Y3. Its x axis points east, so e2 changes sign; its fourth moments are stored mirrored.
# Stars' signs, the area that is left out, a_sel and m_sel: LSSTDESC/star-challenge
# precursor-data/hscy3/raw2txpipe.py. Calibration: mr-superonion/utils_shear_ana catutil.py.
stars:
  ellipticity: distortion
  select: not b_mode_area
  define:
    b_mode_area: &area
      - 132.5 <= i_ra <= 140 and 1.6 <= i_dec < 5.2
      - 132.5 <= ra <= 140 and 1.6 <= dec < 5.2
    star_trace: i_sdssshape_shape11 + i_sdssshape_shape22
    model_trace: i_sdssshape_psf_shape11 + i_sdssshape_psf_shape22
  columns:
    ra: [i_ra, ra]
    dec: [i_dec, dec]
    e1_star: (i_sdssshape_shape11 - i_sdssshape_shape22) / star_trace
    e2_star: -2 * i_sdssshape_shape12 / star_trace
    size_star: star_trace
    e1_model: (i_sdssshape_psf_shape11 - i_sdssshape_psf_shape22) / model_trace
    e2_model: -2 * i_sdssshape_psf_shape12 / model_trace
    size_model: model_trace
    m4_1_star: star_moment40 - star_moment04
    m4_2_star: 2 * (star_moment13 + star_moment31)
    m4_1_model: model_moment40 - model_moment04
    m4_2_model: 2 * (model_moment13 + model_moment31)
galaxies:
  # Noisy distortions may exceed 1, so they become shears through the responsivity.
  ellipticity: shear
  select: in_a_bin and not b_mode_area
  confirm:
    - keys: [define.selection_c1]
      lacks: [hsc_y3_zbin, i_sdssshape_psf_shape11, i_sdssshape_psf_shape22, i_sdssshape_psf_shape12]
      text: >-
        This file lacks hsc_y3_zbin or the PSF's moments, so HSC's correction for selection is
        incomplete, and α comes out about 0.015 above HSC's. Set define: {selection_c1: 0} to
        accept that.
  max_ellipticity: 2
  define:
    b_mode_area: *area
    in_a_bin: [hsc_y3_zbin > 0, "true"]
    selection_leakage: >-
      0.0057573 * (hsc_y3_zbin == 1) + 0.0079669 * (hsc_y3_zbin == 2)
      + 0.0084286 * (hsc_y3_zbin == 3) + 0.0083827 * (hsc_y3_zbin == 4)
    selection_bias:
      - >-
        0.0171126 * (hsc_y3_zbin == 1) + 0.0183776 * (hsc_y3_zbin == 2)
        + 0.0118073 * (hsc_y3_zbin == 3) - 0.0006361 * (hsc_y3_zbin == 4)
      - 0
    psf_trace: i_sdssshape_psf_shape11 + i_sdssshape_psf_shape22
    selection_c1:
      - selection_leakage * (i_sdssshape_psf_shape11 - i_sdssshape_psf_shape22) / psf_trace
      - 0
    selection_c2: [selection_leakage * 2 * i_sdssshape_psf_shape12 / psf_trace, 0]
    responsivity: 1 - mean(i_hsmshaperegauss_derived_rms_e**2)
    shear_bias: mean(i_hsmshaperegauss_derived_shear_bias_m)
  columns:
    ra: i_ra
    dec: i_dec
    e1: >-
      ((i_hsmshaperegauss_e1 / (2 * responsivity) - i_hsmshaperegauss_derived_shear_bias_c1)
      / (1 + shear_bias) - selection_c1) / (1 + selection_bias)
    e2: >-
      -((i_hsmshaperegauss_e2 / (2 * responsivity) - i_hsmshaperegauss_derived_shear_bias_c2)
      / (1 + shear_bias) - selection_c2) / (1 + selection_bias)
    weight: i_hsmshaperegauss_derived_weight
    e1_model: (i_sdssshape_psf_shape11 - i_sdssshape_psf_shape22) / (2 * psf_trace)
    e2_model: -i_sdssshape_psf_shape12 / psf_trace
    size_model: psf_trace
  properties: {resolution: i_hsmshaperegauss_resolution}
