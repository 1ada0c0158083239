"""Builds the Cython kernels; everything else is declared in pyproject.toml."""

import os

from Cython.Build import cythonize
from setuptools import setup

extensions = cythonize("sdpmesh/solver/**/*.pyx")
for extension in extensions:
    extension.extra_compile_args = [*extension.extra_compile_args, "-g0"]  # debug information doubles the build's time

setup(ext_modules=extensions, options={"build_ext": {"parallel": os.cpu_count()}})
