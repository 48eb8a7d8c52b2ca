# Piff's HSMCatalog, in which failed stars remain.
# Signs and sizes: rmjarvis/Piff piff/stats.py, whose u runs west and v north. T is σ before 1.2.1.
stars:
  select: psf_flag == 0 and flag_data == 0 and flag_model == 0
  reserved: reserve
  confirm:
    - keys: [define.size_power, columns.size_star]
      lacks: [flag_psf]
      text: >-
        Without flag_psf this file is from before Piff 1.4. Its T was taken for a true size, as from
        1.2.1 on. Set define: {size_power: 1} if so, or 2 for an older file, which holds σ.
  define:
    psf_flag: [flag_psf, 0]
    size_power: 1
  columns:
    ra: ra
    dec: dec
    e1_star: g1_data
    e2_star: g2_data
    size_star: T_data * abs(T_data)**(size_power - 1)
    e1_model: g1_model
    e2_model: g2_model
    size_model: T_model * abs(T_model)**(size_power - 1)
    m4_1_star: g41_data
    m4_2_star: g42_data
    m4_1_model: g41_model
    m4_2_model: g42_model
    focal_x: u
    focal_y: v
  properties: {magnitude: -2.5 * log10(flux)}
