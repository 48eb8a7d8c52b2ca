# HSC Y3. Its x axis points east, so every second component changes sign.
stars:
  ellipticity: distortion
  define:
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
    m4_2_star: -2 * (star_moment13 + star_moment31)
    m4_1_model: model_moment40 - model_moment04
    m4_2_model: -2 * (model_moment13 + model_moment31)
galaxies:
  # Noisy distortions may exceed 1, so they become shears through the responsivity.
  ellipticity: shear
  max_ellipticity: 2
  define:
    responsivity: 1 - mean(i_hsmshaperegauss_derived_rms_e**2)
    shear_bias: mean(i_hsmshaperegauss_derived_shear_bias_m)
  columns:
    ra: i_ra
    dec: i_dec
    e1: >-
      (i_hsmshaperegauss_e1 / (2 * responsivity) - i_hsmshaperegauss_derived_shear_bias_c1)
      / (1 + shear_bias)
    e2: >-
      -(i_hsmshaperegauss_e2 / (2 * responsivity) - i_hsmshaperegauss_derived_shear_bias_c2)
      / (1 + shear_bias)
    weight: i_hsmshaperegauss_derived_weight
