"""Compiles the estimator's engine. With no C compiler the build goes on, and the engine runs interpreted."""

import os
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ENGINE = Path("bms/estimator/engine")
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # the annotations are mypy's; the C types are in the .pxd files
    "infer_types": True,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    "binding": False,
}
FLAGS = ["-O2", "-g0", "-ftree-vectorize", "-fno-math-errno"]
JOBS = min(os.cpu_count() or 1, 2)  # a Pi has little memory


class AllOrNothing(build_ext):
    """A compiled module cannot use an interpreted one's C types."""

    def run(self):
        from Cython.Build import cythonize

        outputs = [Path(self.get_ext_fullpath(each.name)) for each in self.extensions]
        compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
        if shutil.which(compiler):
            made = cythonize(modules(), build_dir=self.build_temp, compiler_directives=DIRECTIVES, quiet=True)
            sources = {each.name: each.sources for each in made}
            for each in self.extensions:
                each.sources = sources[each.name]
            self.parallel = JOBS
            try:
                return super().run()
            except Exception as error:  # the compiler cannot work, as when Python's headers are missing
                self.warn(str(error))
        self.warn("The engine was not compiled, and will run interpreted.")
        for each, output in zip(self.extensions, outputs, strict=True):
            output.unlink(missing_ok=True)
            Path(self.build_lib, self.get_ext_filename(each.name)).unlink(missing_ok=True)
        self.extensions = self.distribution.ext_modules = []
        return None


def modules():
    """states.pxd holds only constants, which need no module."""
    paths = [path.with_suffix("") for path in sorted(ENGINE.glob("*.pxd")) if path.stem != "states"]
    return [Extension(".".join(path.parts), [f"{path}.py"], extra_compile_args=FLAGS) for path in paths]


# pip builds inside the checkout, where files left by an earlier version would get into the wheel.
with tempfile.TemporaryDirectory() as scratch:
    elsewhere = {"build": {"build_base": scratch}, "egg_info": {"egg_base": scratch}}
    setup(
        ext_modules=modules(),
        cmdclass={"build_ext": AllOrNothing},
        options=elsewhere if {"bdist_wheel", "editable_wheel"} & set(sys.argv) else {},
    )
