"""Lists the packages and builds the Cython kernels; everything else is declared in pyproject.toml."""

import os

from Cython.Build import cythonize
from setuptools import find_namespace_packages, setup

extensions = cythonize("sdpmesh/solver/**/*.pyx")
for extension in extensions:
    extension.extra_compile_args = [*extension.extra_compile_args, "-g0"]  # debug information doubles the build's time

setup(
    # The second entry holds nothing but `python -m workers`. The folder workers/ is installed as sdpmesh.workers.
    packages=[*find_namespace_packages(include=["sdpmesh*"], exclude=["*.__pycache__"]), "workers"],
    package_dir={"sdpmesh": "sdpmesh", "workers": "aliases/workers"},
    ext_modules=extensions,
    options={"build_ext": {"parallel": os.cpu_count()}},
)
