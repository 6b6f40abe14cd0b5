"""From an LLVM module to callable machine code, for this processor."""

import ctypes
import os
import sys
import threading
from functools import cache
from typing import Any

import llvmlite
from llvmlite import binding

from ...common.errors import InputError
from .elementary import C_FUNCTIONS

# LLVM's global context is not safe for two threads.
LOCK = threading.RLock()
_PORTABLE_TARGETS = ("generic", "x86-64-v2", "x86-64-v3", "x86-64-v4")


@cache
def target() -> tuple[str, str]:
    """The processor's name and features. LAMPFIT_CPU asks for an older one: x86-64-v3 is AVX2 without AVX-512."""
    chosen = os.environ.get("LAMPFIT_CPU", "")
    if chosen and chosen not in _PORTABLE_TARGETS:
        raise InputError(f"LAMPFIT_CPU is '{chosen}'. Unset it, or choose from: {', '.join(_PORTABLE_TARGETS)}.")
    return (chosen, "") if chosen else (binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten())


def register_lanes() -> int:
    """How many reals a vector register holds; 4 stands for the narrower ones too."""
    cpu, features = target()
    return 8 if cpu == "x86-64-v4" or "+avx512f" in features else 4


def description() -> str:
    """Everything outside lampfit that the machine code depends on."""
    return repr((llvmlite.__version__, binding.llvm_version_info, binding.get_process_triple(), target()))


@cache
def _prepare() -> None:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    for name in (*C_FUNCTIONS, "memset", "memcpy"):
        binding.add_symbol(name, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)


def _machine() -> Any:
    _prepare()
    cpu, features = target()
    triple = binding.Target.from_triple(binding.get_process_triple())
    return triple.create_target_machine(cpu=cpu, features=features, opt=2, jit=True)


def _optimised(module: Any, machine: Any) -> Any:
    parsed = binding.parse_assembly(str(module))
    parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
    parsed.verify()
    # The code is in vector form already, so a few clean-up passes do all that the full pipeline would.
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.add_aggressive_dce_pass()
    passes.run(parsed, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(speed_level=2)))
    return parsed


def object_code(module: Any) -> bytes:
    with LOCK:
        machine = _machine()
        return bytes(machine.emit_object(_optimised(module, machine)))


def assembly(module: Any) -> str:
    with LOCK:
        machine = _machine()
        return str(machine.emit_assembly(_optimised(module, machine)))


def link(code: bytes, name: str, argument_types: list[Any]) -> Any:
    """The named function of the object code. Calls to it release Python's global lock."""
    with LOCK:
        engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
        engine.add_object_file(binding.ObjectFileRef.from_data(code))
        engine.finalize_object()
        function: Any = ctypes.CFUNCTYPE(None, *argument_types)(engine.get_function_address(name))
    function.owner = engine  # The code lives as long as its engine.
    return function
