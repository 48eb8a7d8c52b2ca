# DES Y3: Piff stars and metacalibration. Set galaxies.index to the file with the selections.
# Signs and sizes: rmjarvis/DESWL psf/run_rho2.py passes the stars to TreeCorr as stored.
# johannesulf/dsigma scripts/process_des_y3.py keeps the galaxies' signs, and has this response.
stars:
  columns:
    ra: ra
    dec: dec
    e1_star: obs_e1
    e2_star: obs_e2
    size_star: obs_T
    e1_model: piff_e1
    e2_model: piff_e2
    size_model: piff_T
    focal_x: fov_x
    focal_y: fov_y
  properties: {magnitude: mag}
galaxies:
  group: catalog/*unsheared # also catalog/metacal/unsheared
  index: {group: index}
  select: select
  max_ellipticity: 2
  define:
    response: mean((R11 + R22) / 2) + selection_response
    # Each selection was repeated on images sheared by ±0.01. Without those lists, set a number.
    selection_response: >-
      (mean(e_1, select_1p * weight_1p) - mean(e_1, select_1m * weight_1m)
      + mean(e_2, select_2p * weight_2p) - mean(e_2, select_2m * weight_2m)) / 0.04
    weight_1p: ["`/catalog/sheared_1p/weight`", "`/catalog/metacal/sheared_1p/weight`", weight]
    weight_1m: ["`/catalog/sheared_1m/weight`", "`/catalog/metacal/sheared_1m/weight`", weight]
    weight_2p: ["`/catalog/sheared_2p/weight`", "`/catalog/metacal/sheared_2p/weight`", weight]
    weight_2m: ["`/catalog/sheared_2m/weight`", "`/catalog/metacal/sheared_2m/weight`", weight]
  columns:
    {ra: ra, dec: dec, e1: e_1 / response, e2: e_2 / response, weight: weight,
     e1_model: psf_e1, e2_model: psf_e2, size_model: psf_T}
  properties: {snr: snr, size_ratio: size_ratio}
