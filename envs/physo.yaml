channels:
  - conda-forge
dependencies:
  - python=3.11
  - pytorch-cpu=2.13.0
  - pip
  - pip:
      - matplotlib==3.11.2
      - numpy==2.4.6
      - pandas==3.1.2
      - physo==1.1.11
      - pint==0.25.3
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - snakemake==9.27.2
      - sympy==1.14.0
