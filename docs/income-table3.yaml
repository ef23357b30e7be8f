# The models of Table 3 in Meijer (2023), for the example.
task: backtest
backtest: {start: 1987, holdout: 0.25, covariates: given}
forecast: {horizon: 1, draws: 200}
sampler: {chains: 1, tune: 300, draws: 200}
model.trend: local
model.reversion: false
model.noise: common
model.memory: spell
model.persistence: false
model.common_shocks: false
model:
  - income_sssm[clusters=1]  # K=1
  - income_sssm[groups=edlevel]  # Fixed K
  - income_hmm[clusters=6]  # HMM-6-NT
  - income_hmm[clusters=6;shrinkage=horseshoe]  # HMM-6-R-NT
  - income_sssm[clusters=6;persistence=true]  # SSSM-6-T
  - income_sssm[clusters=6;shrinkage=horseshoe;persistence=true]  # SSSM-6-R-T
  - income_sssm[clusters=6]  # SSSM-6-NT
  - income_sssm[clusters=6;shrinkage=horseshoe]  # SSSM-6-R-NT
  - income_sssm[clusters=4]  # SSSM-4-NT
  - income_sssm[clusters=4;shrinkage=horseshoe]  # SSSM-4-R-NT
  - income_sssm[clusters=8]  # SSSM-8-NT
  - income_sssm[clusters=8;shrinkage=horseshoe]  # SSSM-8-R-NT
  - income_sssm[clusters=10]  # SSSM-10-NT
  - income_sssm[clusters=10;shrinkage=horseshoe]  # SSSM-10-R-NT
  - income_sssm[clusters=10;link=stick]  # TN-SSSM-10-NT
  - income_sssm[clusters=10;link=stick;shrinkage=horseshoe]  # TN-SSSM-10-R-NT
  - income_sssm[clusters=20;link=stick]  # TN-SSSM-20-NT
  - income_sssm[clusters=20;link=stick;shrinkage=horseshoe]  # TN-SSSM-20-R-NT
  - income_sssm[link=infinite]  # N-SSSM-20-NT
  - income_sssm[clusters=6;memory=cluster;persistence=true]  # MB-SSSM-6-T
  - income_sssm[clusters=6;memory=cluster]  # MB-SSSM-6-NT
  - income_sssm[clusters=10;memory=cluster]  # MB-SSSM-10-NT
  - income_sssm[clusters=10;memory=cluster;shrinkage=horseshoe]  # MB-SSSM-10-R-NT
  - income_sssm[clusters=10;memory=cluster;link=stick]  # MB-TN-SSSM-10-NT
