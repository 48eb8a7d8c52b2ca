# A dataset given as measured statistics: the UNIONS files in data/ of
# github.com/sachaguer/tau_stats_paper. Name that folder with --config folder=DIR.

models: [standard]

datasets:
  unions:
    label: UNIONS
    statistics:
      rho: rho_stats_SP_v1.3_LFmask_8k.fits
      tau: tau_stats_SP_v1.3_LFmask_8k.fits
      xi: xi_pm_SP_v1.3_LFmask_8k.txt
      cov_rho: cov_rho_SP_v1.3_LFmask_8k.npy
      cov_tau:
        analytic: {path: cov_tau_SP_v1.3_LFmask_8k_th.npy}
        jackknife: {path: cov_tau_SP_v1.3_LFmask_8k.npy, realisations: 150}
        mocks: {path: cov_tau_SP_v1.3_LFmask_8k_sim.npy, realisations: 300}
