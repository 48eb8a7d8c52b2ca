# Stars and galaxies from one Rubin-pipeline source table: an HSC CCD in tests/data/ of
# github.com/lsst/faro. Name the folder of the file with --config folder=DIR.

binning: {min_arcmin: 0.5, max_arcmin: 8, bins: 4}
covariances: []                    # 59 stars give ρ and τ with their shot noise, and no useful fit

datasets:
  hsc_ccd:
    label: One HSC CCD
    stars:
      path: src_HSC_i_903986_31.fits
      hdu: 1
      ellipticity: distortion
      select: flags[2] or flags[3]           # used for the PSF model, or reserved
      define:                                # x is east and y south: a half turn, so no sign flips
        xx: ext_shapeHSM_HsmSourceMoments_xx
        yy: ext_shapeHSM_HsmSourceMoments_yy
        xy: ext_shapeHSM_HsmSourceMoments_xy
        psf_xx: ext_shapeHSM_HsmPsfMoments_xx
        psf_yy: ext_shapeHSM_HsmPsfMoments_yy
        psf_xy: ext_shapeHSM_HsmPsfMoments_xy
      columns:
        ra: coord_ra * 180 / pi
        dec: coord_dec * 180 / pi
        e1_star: (xx - yy) / (xx + yy)
        e2_star: 2 * xy / (xx + yy)
        size_star: xx + yy
        e1_model: (psf_xx - psf_yy) / (psf_xx + psf_yy)
        e2_model: 2 * psf_xy / (psf_xx + psf_yy)
        size_model: psf_xx + psf_yy
    galaxies:
      path: src_HSC_i_903986_31.fits
      hdu: 1
      ellipticity: distortion
      select: isfinite(extended) and extended == 1 and not flags[40] and flags[111]
      define: {extended: base_ClassificationExtendedness_value}
      columns:
        ra: coord_ra * 180 / pi
        dec: coord_dec * 180 / pi
        e1: ext_shapeHSM_HsmShapeRegauss_e1
        e2: ext_shapeHSM_HsmShapeRegauss_e2
