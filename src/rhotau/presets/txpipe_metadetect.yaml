# TXPipe's raw metadetect catalogue, with the groups shear/ns (or 00), 1p, 1m, 2p and 2m.
# Signs and cuts: LSSTDESC/TXPipe psf_diagnostics.py leaves them to each pipeline's settings.
stars: txpipe
galaxies:
  group: shear/*
  metadetect: {step: 0.01}
  select: flags == 0 and fit_flags == 0 and source_cuts
  confirm:
    - keys: [define.e2_sign, columns.e2]
      text: >-
        TXPipe's files do not record the sign of e2, which differs by survey. It was taken as
        stored. Set define: {e2_sign: 1} if your pipeline has flip_g2 false, or -1 if true.
    - keys: [define.source_cuts, select]
      text: >-
        Only flagged objects were cut, so stars and faint detections remain. Give your cuts, as in
        define: {source_cuts: s2n > 10 and T / psf_T_mean > 0.5}.
  max_ellipticity: 2
  define: {e2_sign: 1, source_cuts: "true", fit_flags: [gauss_flags, 0]}
  columns:
    ra: ra
    dec: dec
    e1: g1
    e2: e2_sign * g2
    weight: weight
    # In the ingest of Rubin's catalogue, psf_g1 is the round, reconvolved PSF.
    e1_model: [psf_g1_original, psf_g1]
    e2_model: [e2_sign * psf_g2_original, e2_sign * psf_g2]
    size_model: [psf_T_mean_original, psf_T_mean]
  properties: {snr: s2n}
