# rils_rols.post-deploy.sh builds the package itself.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - numpy==2.4.6
      - pandas==3.1.2
      - pint==0.25.3
      - pybind11==3.1.0
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - setuptools==84.2.1
      - snakemake==9.27.2
      - sympy==1.14.0
      - wheel==0.48.0
