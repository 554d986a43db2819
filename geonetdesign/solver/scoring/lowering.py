"""A Numba pipeline that optimises each loop once.

Numba's own optimises every function and makes machine code of it, together with all that it calls, so the deepest
are done many times over. Here that happens only to an entry, the function that Python calls.
"""

from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from geonetdesign.solver.scoring.pointers import lightened


class _EntryCode(JITCodeLibrary):
    """Optimised in one pass, with its kernels. Unrolling and level 3 would take longer, and gain nothing."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization, tuning.slp_vectorization, tuning.loop_unrolling = True, False, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _KernelCode(_EntryCode):
    """Stays as LLVM's intermediate code, for entries to link in."""

    # With no machine code, there is nowhere to store the address of a Python environment, and no use for it.
    codegen = SimpleNamespace(set_env=lambda *_: None)

    def add_ir_module(self, module: Any) -> None:
        # Pasted in, a kernel would be vectorised again for each caller.
        for function in module.functions:
            if function.blocks and self.name in function.name and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Pipeline(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        code = _KernelCode if state.flags.no_cpython_wrapper else _EntryCode
        state.library = code(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.flags.enable_ssa = False
        # An entry converts its arguments as it takes them, so kernels see only the light types.
        arguments = zip(state.func_id.arg_names, state.args, strict=True)
        state.locals = {name: lightened(kind) for name, kind in arguments if lightened(kind) != kind}
        return super().define_pipelines()
