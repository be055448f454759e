# aifeynman.post-deploy.sh builds the package itself.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - matplotlib==3.11.2
      - numpy==2.4.6
      - pandas==3.1.2
      - pint==0.25.3
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - snakemake==9.27.2
      - sortedcontainers==2.4.0
      - sympy==1.14.0
      - torch==2.13.0
