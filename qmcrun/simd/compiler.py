"""Compiling a kernel, with everything it calls, into one piece of machine code.

Numba would optimise and assemble every helper on its own, and again inside each caller. Here
helpers are only translated to LLVM IR; the optimiser runs once, on the finished kernel.
"""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import binding
from numba import from_dtype
from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from qmcrun.simd import estimates, instructions, shuffles  # noqa: F401 (they define primitives)
from qmcrun.simd.arrays import DOUBLE, VECTOR
from qmcrun.simd.emitting import ANY_ARGUMENTS
from qmcrun.simd.kernels import FUNCTIONS, METHODS, OUTLINED
from qmcrun.simd.lane_types import SimdType

SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}


def numba_type(description: Any) -> Any:
    """The type of an argument that `kernels.describe` described."""
    if description in SCALARS:
        return SCALARS[description]
    cls, *details = description
    if cls is not np.ndarray:
        return types.BaseTuple.from_types([numba_type(item) for item in details], cls)
    dtype, ndim, contiguous = details
    layout = "C" if contiguous else "A"
    if dtype.names is None:
        return types.Array(from_dtype(dtype), ndim, layout)
    (field,), (*dimensions, width) = dtype.names, dtype[0].shape
    item = SimdType(DOUBLE if field == VECTOR else field, sum(dimensions), width)
    return types.Array(item, ndim, layout, aligned=False)


@contextmanager
def unrolling_only_known_loops() -> Iterator[None]:
    """Loops over particles are too short to gain, and polynomials must unroll however long."""
    ours_and_usual = {
        "unroll-max-count": (1, 2**32 - 1),
        "unroll-threshold-aggressive": (3000, 300),
    }
    for name, (value, _) in ours_and_usual.items():
        binding.set_option("qmcrun", f"-{name}={value}")
    try:
        yield
    finally:  # LLVM's options belong to the whole process
        for name, (_, value) in ours_and_usual.items():
            binding.set_option("qmcrun", f"-{name}={value}")


class Fragment(JITCodeLibrary):
    """The unoptimised IR of one helper, with a list of the helpers that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class Program(Fragment):
    """A kernel linked with its helpers. Only its Python wrapper stays visible."""

    def finalize(self) -> None:
        module = self._final_module
        for library in dependencies(self):
            module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and not function.name.startswith("_ZN7cpython"):
                function.linkage = binding.Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        with unrolling_only_known_loops():
            passes.run(module, builder)
        module.verify()
        self._finalize_final_module()

    _get_module_for_linking = JITCodeLibrary._get_module_for_linking


def dependencies(root: Any) -> list[Any]:
    """Every library that `root` needs, once, each caller before its callees."""
    ordered: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in ordered:
            if isinstance(library, Fragment):  # numba's own libraries are linked already
                for callee in library._linking_libraries:
                    visit(callee)
            ordered[library] = None

    visit(root)
    return list(ordered)[-2::-1]


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...], entry: bool) -> Any:
    flags = compiler.Flags()
    flags.error_model = "numpy"
    flags.no_cfunc_wrapper = True
    flags.release_gil = entry
    flags.no_compile = flags.no_cpython_wrapper = not entry
    flags.forceinline = not entry and function not in OUTLINED
    context = cpu_target.target_context
    library = (Program if entry else Fragment)(context.codegen(), function.__qualname__)
    library.enable_object_caching()
    return compiler.compile_extra(
        cpu_target.typing_context, context, function, arguments, None, flags, {}, library
    )


@functools.cache
def _helper(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    return _compile(function, arguments, entry=False)


@functools.cache
def _call_template(function: Callable[..., Any], receiver: Any = None) -> Any:
    """How numba types a call of `function`, as a method if there is a `receiver` type."""

    class Call(templates.AbstractTemplate):
        key = function
        this = receiver

        def generic(self, arguments: Any, keywords: Any) -> Any:
            explicit = tuple(types.unliteral(kind) for kind in arguments)
            every = explicit if receiver is None else (receiver, *explicit)
            returned = _helper(function, every).signature.return_type
            return templates.signature(returned, *explicit, recvr=receiver)

    return Call


@functools.cache
def _register(function: Callable[..., Any]) -> None:
    templates.infer_global(function, types.Function(_call_template(function)))

    @lower_builtin(function, *ANY_ARGUMENTS[0])
    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        helper = _helper(function, sig.args)
        context.add_linking_libs([helper.library])
        return context.call_internal(builder, helper.fndesc, sig, values)


@templates.infer_getattr
class Methods(templates.AttributeTemplate):
    key = types.BaseNamedTuple

    def generic_resolve(self, receiver: Any, name: str) -> Any:
        method = METHODS.get(receiver.instance_class, {}).get(name)
        return method and types.BoundFunction(_call_template(method, receiver), receiver)


def compile_kernel(function: Callable[..., Any], description: Any) -> Any:
    """Numba's `CompileResult` for these argument types."""
    with global_compiler_lock:
        for callee in FUNCTIONS.union(*(methods.values() for methods in METHODS.values())):
            _register(callee)
        return _compile(function, tuple(map(numba_type, description[1:])), entry=True)
