# For `snakemake --sdm conda`, or `conda env create -n gbsde -f envs/environment.yaml`.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
