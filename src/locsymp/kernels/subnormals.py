"""Subnormal numbers count as zero in compiled code, since Intel's processors are very slow over them.

They are common: weights that nothing needs decay, and so do Adam's moments. The mode is a thread's own.
"""

import platform
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_FAMILIES = {"x86_64": "x86", "amd64": "x86", "aarch64": "aarch64", "arm64": "aarch64"}
FAMILY = _FAMILIES.get(platform.machine().lower())
FLUSHING = {"x86": 1 << 15 | 1 << 6, "aarch64": 1 << 24}  # FTZ and DAZ in MXCSR; FZ in FPCR
_MODE, _WORD = ir.IntType(64), ir.IntType(32)


def _mode(builder: Any, family: str | None = FAMILY) -> Any:
    """Write code that reads the floating-point mode."""
    if family == "x86":
        word = cgutils.alloca_once(builder, _WORD)
        _call(builder, "llvm.x86.sse.stmxcsr", builder.bitcast(word, cgutils.voidptr_t))
        return builder.zext(builder.load(word), _MODE)
    return _call(builder, "llvm.aarch64.get.fpcr", result=_MODE) if family else _MODE(0)


def set_mode(builder: Any, value: Any, family: str | None = FAMILY) -> None:
    if family == "x86":
        word = cgutils.alloca_once_value(builder, builder.trunc(value, _WORD))
        _call(builder, "llvm.x86.sse.ldmxcsr", builder.bitcast(word, cgutils.voidptr_t))
    elif family:
        _call(builder, "llvm.aarch64.set.fpcr", value)


def flush(builder: Any, family: str | None = FAMILY) -> Any:
    """Write code that starts flushing, and gives the mode before."""
    before = _mode(builder, family)
    set_mode(builder, builder.or_(before, _MODE(FLUSHING.get(family or "", 0))), family)
    return before


def _call(builder: Any, name: str, *arguments: Any, result: Any = None) -> Any:
    kind = ir.FunctionType(result or ir.VoidType(), [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


class _Lower(Lower):
    def lower_function_body(self) -> Any:
        before = flush(self.builder)
        entry = super().lower_function_body()
        for block in self.function.blocks:
            if isinstance(block.terminator, ir.Ret):  # an exception leaves by a return too
                leaving = block.instructions.pop()
                self.builder.position_at_end(block)
                set_mode(self.builder, before)
                block.instructions.append(leaving)
        return entry


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "flushing_lowering"
    lowering_class = _Lower


class Flushing(CompilerBase):
    """Numba's compiler, whose functions flush while they run."""

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [
            (_Lowering if each is NativeLowering else each, name) for each, name in passes.passes
        ]
        passes.finalize()
        return [passes]
