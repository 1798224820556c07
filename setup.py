"""Compile the kernels.

SKCAUSAL_PLAIN=1 builds without run-time vector dispatch, and SKCAUSAL_CHECKED=1 with
bounds checks and without optimisation. Each variant keeps its own generated sources.
"""

import os
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("skcausal/_kernels")
NUMPY = Path(np.__file__).parent
PLAIN = os.environ.get("SKCAUSAL_PLAIN") == "1"
CHECKED = os.environ.get("SKCAUSAL_CHECKED") == "1"
# These let loops vectorise without reordering anything that is not marked `omp simd`.
VECTOR_FLAGS = ["-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]
UNIX_FLAGS = ["-O0" if CHECKED else "-O2", "-g0", *VECTOR_FLAGS]
FLAGS = [] if os.name == "nt" else UNIX_FLAGS
# Cython's memoryview support, compiled once for all kernels.
RUNTIME = "skcausal._kernels.runtime"


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        depends=[header.as_posix() for header in sorted(KERNELS.parent.rglob("*.h"))],
        include_dirs=[KERNELS.as_posix(), source.parent.as_posix(), np.get_include()],
        library_dirs=[str(NUMPY / "random" / "lib"), str(NUMPY / "_core" / "lib")],
        libraries=["npyrandom", "npymath"] + ([] if os.name == "nt" else ["m"]),
        define_macros=[
            ("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"),
            ("SKCAUSAL_PLAIN", str(int(PLAIN))),
        ],
        extra_compile_args=FLAGS,
    )


setup(
    ext_modules=cythonize(
        [Extension(RUNTIME, [f"{KERNELS.as_posix()}/runtime.c"], extra_compile_args=FLAGS)]
        + [extension(source) for source in sorted(KERNELS.parent.rglob("*.pyx"))],
        shared_utility_qualified_name=RUNTIME,
        build_dir=f"build/cython{'-plain' * PLAIN}{'-checked' * CHECKED}",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
