# What the jobs run in, with `--sdm conda`. Fingerprints take the versions from here.
# All are conda packages: an archive holds no others, and a Dockerfile copies this file alone.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - charset-normalizer==3.5.2
  - jinja2==3.1.6
  - latex2mathml==3.77.0
  - llvmlite==0.50.0
  - matplotlib-base==3.11.2
  - netcdf4==1.7.4
  - numba==0.68.0
  - numpy==2.4.6
  - pandas==3.0.6
  - pydantic==2.14.1
  - python-calamine==0.6.1
  - python-dateutil==2.9.0.post0
  - pyyaml==6.0.3
  - scipy==1.17.1
