"""Compile the kernels.

SKCAUSAL_PLAIN=1 builds without run-time vector dispatch, and SKCAUSAL_CHECKED=1 with
bounds checks and without optimisation. Each variant keeps its own generated sources.
"""

import os
import re
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SHARED = Path("skcausal/_kernels")
PLAIN = os.environ.get("SKCAUSAL_PLAIN") == "1"
CHECKED = os.environ.get("SKCAUSAL_CHECKED") == "1"
# These let loops vectorise without reordering anything that is not marked `omp simd`.
VECTOR_FLAGS = ["-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]
UNIX_FLAGS = ["-O0" if CHECKED else "-O2", "-g0", *VECTOR_FLAGS]
MSVC_FLAGS = ["/std:c11"]  # for _Pragma
# Cython's memoryview support, compiled once for all kernels.
RUNTIME = "skcausal._kernels.runtime"

GLUE = """
#if defined(__clang__)
#define GLUE __attribute__((optnone))
#else
#define GLUE __attribute__((optimize("O0")))
#endif
"""
# In Cython's output: the body of a `def`, and the first line of any function.
DEF_BODY = re.compile(r"^static [^(\n]*(__pyx_pf_\w+)\(.*\{\n((?:.*\n)*?)\}\n", re.MULTILINE)
SIGNATURE = re.compile(r"^static [^(\n=]*\b(__[pP]yx_\w+)\(.*", re.MULTILINE)
HANDLES_OBJECTS = re.compile(r"Py(Type)?Object|__pyx_pf_|CYTHON_SMALL_CODE|__pyx_mstatetype")


def spare_the_glue(source: Path) -> None:
    """Leave unoptimised what handles Python objects, unless it releases the GIL.

    That code parses arguments and builds arrays, and is most of what there is to compile.
    """
    code = source.read_text(encoding="utf-8")
    if GLUE in code:
        return
    hot = {name for name, body in DEF_BODY.findall(code) if re.search(r"\b_save\b", body)}

    def mark(signature: re.Match[str]) -> str:
        is_glue = HANDLES_OBJECTS.search(signature[0]) and signature[1] not in hot
        return f"GLUE {signature[0]}" if is_glue else signature[0]

    first_line, rest = SIGNATURE.sub(mark, code).split("\n", 1)  # Cython knows its files by that
    source.write_text(first_line + GLUE + rest, encoding="utf-8")


def forget_if_stale(source: Path, generated: Path) -> None:
    """Cython overlooks the relative cimports of included files."""
    text = "".join(part.read_text(encoding="utf-8") for part in source.parent.glob("*.pxi"))
    stems = set(re.findall(r"(\w+) cimport", text))
    used = [path for path in SHARED.parent.rglob("*.pxd") if path.stem in stems]
    if generated.exists() and any(p.stat().st_mtime > generated.stat().st_mtime for p in used):
        generated.unlink()


class BuildKernels(build_ext):
    """Cython runs here, and not each time that pip asks this file for metadata."""

    command_name = "build_ext"

    def build_extensions(self) -> None:
        from Cython.Build import cythonize

        self.parallel = self.parallel or os.cpu_count()
        runtime = [f"{SHARED.as_posix()}/runtime.c"]
        folder = f"build/cython{'-plain' * PLAIN}{'-checked' * CHECKED}"
        for source in SHARED.parent.rglob("*.pyx"):
            forget_if_stale(source, folder / source.with_suffix(".c"))
        generated = cythonize(
            [Extension(kernel.name, kernel.sources or runtime) for kernel in self.extensions],
            nthreads=self.parallel,
            shared_utility_qualified_name=RUNTIME,
            build_dir=folder,
            compiler_directives={
                "language_level": 3,
                "boundscheck": CHECKED,
                "initializedcheck": CHECKED,
                "wraparound": False,
                "cdivision": True,
                "auto_pickle": False,
            },
        )
        sources = {kernel.name: kernel.sources for kernel in generated}
        for kernel in self.extensions:
            kernel.sources = sources[kernel.name]
        # The longest first, so that no core waits at the end.
        self.extensions.sort(key=lambda kernel: -os.path.getsize(kernel.sources[0]))
        super().build_extensions()

    def build_extension(self, kernel: Extension) -> None:
        import numpy as np

        numpy = Path(np.__file__).parent
        kernel.include_dirs.append(np.get_include())
        kernel.library_dirs = [str(numpy / "random" / "lib"), str(numpy / "_core" / "lib")]
        if self.compiler.compiler_type == "msvc":
            kernel.extra_compile_args = MSVC_FLAGS
        else:
            kernel.extra_compile_args = UNIX_FLAGS
            spare_the_glue(Path(kernel.sources[0]))
        super().build_extension(kernel)


def extension(source: Path) -> Extension:
    folders = SHARED, source.parent
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        depends=sorted({header.as_posix() for path in folders for header in path.glob("*.h")}),
        include_dirs=[path.as_posix() for path in folders],
        libraries=["npyrandom", "npymath"] + ([] if os.name == "nt" else ["m"]),
        define_macros=[
            ("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"),
            ("SKCAUSAL_PLAIN", str(int(PLAIN))),
        ],
    )


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        ext_modules=[Extension(RUNTIME, []), *map(extension, sorted(SHARED.parent.rglob("*.pyx")))],
        cmdclass={"build_ext": BuildKernels},
    )
