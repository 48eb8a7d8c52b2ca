# Piff's HSMCatalog, in which failed stars remain. Old versions wrote σ under the name T.
stars:
  select: flag_psf == 0 and flag_data == 0 and flag_model == 0
  columns:
    ra: ra
    dec: dec
    e1_star: g1_data
    e2_star: g2_data
    size_star: T_data
    e1_model: g1_model
    e2_model: g2_model
    size_model: T_model
