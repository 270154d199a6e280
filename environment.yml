# conda env create -f environment.yml
# cyipopt here is the official build. Then, in that environment: pip install --no-deps .
name: synloop
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - casadi>=3.7
  - charset-normalizer>=3.3
  - chemicals>=1.3
  - cyipopt>=1.5
  - defusedxml>=0.7
  - ht>=1.0.5
  - idaes-pse>=2.12,<3
  - lark>=1.2
  - matplotlib>=3.8
  - numpy>=2
  - openpyxl>=3.1
  - pandas>=2.2
  - pint>=0.24
  - platformdirs>=3
  - pyarrow>=15
  - pydantic>=2.9
  - pyomo>=6.10,<7
  - tzdata
  - rich>=13
  - scipy>=1.13
  - tomli-w>=1
  - xlrd>=2
  - pip
