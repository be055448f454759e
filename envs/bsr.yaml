channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - autora-theorist-bsr==1.0.0
      - numpy==2.4.6
      - pandas==3.1.2
      - pint==0.25.3
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - snakemake==9.27.2
      - sympy==1.14.0
