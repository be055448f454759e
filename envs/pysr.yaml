# This build bundles its Julia packages, so nothing is fetched from Julia's registry.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - julia=1.9.4
  - numpy=1.26.4
  - pysr=0.16.8
  - scikit-learn=1.5.2
  - pip
  - pip:
      - snakemake==9.27.2
