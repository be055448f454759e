# aifeynman.post-deploy.sh builds the package itself, which needs NumPy older than 1.24.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pytorch-cpu=2.13.0
  - pip
  - pip:
      - matplotlib==3.7.5
      - numpy==1.23.5
      - pandas==2.0.3
      - pint==0.25.3
      - scikit-learn==1.3.2
      - scipy==1.11.4
      - snakemake==9.27.2
      - sortedcontainers==2.4.0
      - sympy==1.14.0
