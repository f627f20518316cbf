"""Numba's compilation, arranged so that LLVM optimises and translates each piece of code once.

Numba does both for every function, and again inside each of its callers, up to the one that Python calls. Here a callee
is only lowered, and waits to be linked into that outermost function.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Outermost(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module repeat these."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """A callee that nothing else can call loses the arguments that it does not use, and is inlined more readily."""
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal
        if any(function.name == "NRT_incref" for function in self._final_module.functions):
            super()._optimize_final_module()
        else:  # Numba's first round of passes is only to prune the counting of references
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)


class _Callee(_Outermost):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Of its machine code, Numba needs only the variables in which it notes each function's environment."""
        self._finalize_dynamic_globals()
        self._finalized = True
        lowered = self._get_module_for_linking()
        self._final_module = llvm.parse_assembly(str(self._codegen._create_empty_module(self.name)))
        for variable in lowered.global_variables:
            if variable.linkage == llvm.Linkage.common:
                self._final_module.link_in(llvm.parse_assembly(str(variable)))
        super()._finalize_final_module()


class OutermostCompiler(Compiler):
    library_class: type = _Outermost

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class CalleeCompiler(OutermostCompiler):
    library_class = _Callee
