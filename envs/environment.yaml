# `conda env create -f envs/environment.yaml` makes the environment that the rules name.
name: gbsde
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
