"""Builds kernels for the host with g++ and runs them, under a sanitizer if asked."""

import ctypes
import hashlib
import os
import re
import subprocess
from functools import cache
from pathlib import Path

from gpusched.backends.compilation import cache_folder

_LAUNCHER = """
{storage}
extern "C" void launch(void** arguments, unsigned blocks, unsigned threads, unsigned shared_bytes) {{
    run_grid(call_kernel, arguments, blocks, threads, shared_bytes, (void**)&shared_block, {barriers});
}}
"""
_CALLER = """
template <typename... Ts> struct Call {{
    template <int... At> static void with(void** arguments) {{ {name}(argument<Ts>(arguments, At)...); }}
}};
template <typename... Ts> Call<Ts...> call_of(void (*)(Ts...));
void call_kernel(void** arguments) {{ decltype(call_of({name}))::with<{positions}>(arguments); }}

// The compiler's own view of the signature: for each parameter its size, or minus the size of what it points to.
template <typename T> constexpr int code = sizeof(T);
template <typename T> constexpr int code<T*> = -(int)sizeof(T);
template <typename... Ts> void describe(void (*)(Ts...), int* codes) {{ ((*codes++ = code<Ts>), ...); }}
extern "C" void signature(int* codes) {{ describe({name}, codes); }}
"""


def build_cuda_cpp(code, name, sanitizer):
    """The unchanged source of a RawKernel, as a library."""
    count = re.search(rf"\b{name}\(([^)]*)\) {{", code[code.index("__global__") :])[1].count(",") + 1
    caller = _CALLER.format(name=name, positions=", ".join(map(str, range(count))))
    barriers = "SHARED_TIMES" if "if (SHARED_TIMES)" in code else str("__syncthreads" in code).lower()
    library = _build(
        code + caller + _LAUNCHER.format(storage="Quad (*shared_block)[];", barriers=barriers), sanitizer
    )
    codes = (ctypes.c_int * count)()
    library.signature(codes)
    return library, list(codes)


def build_translation(code, sanitizer):
    barriers = str("__syncthreads" in code).lower()
    return _build(
        code + _LAUNCHER.format(storage="void* shared_block;", barriers=barriers), sanitizer, "-fwrapv"
    )


def sanitizer_runtime(sanitizer):
    """The library that a Python process must preload to run kernels built with this sanitizer."""
    name = "libtsan.so" if sanitizer == "thread" else "libasan.so"
    return subprocess.run(["g++", f"-print-file-name={name}"], capture_output=True, text=True).stdout.strip()


@cache
def _build(code, sanitizer, *flags):
    code = Path(__file__).with_name("shim.h").read_text() + code
    flags = [
        "-std=c++17",
        "-O0",
        "-shared",
        "-fPIC",
        "-fno-strict-aliasing",
        "-ffp-contract=off",
        "-w",
        *flags,
    ]
    if sanitizer:
        flags += [f"-fsanitize={sanitizer}", "-fno-sanitize-recover=all", "-g1"]
    path = cache_folder() / "emulated" / f"{hashlib.sha256(repr((code, flags)).encode()).hexdigest()[:32]}.so"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
        command = ["g++", *flags, "-x", "c++", "-", "-o", draft]
        built = subprocess.run(command, input=code, capture_output=True, text=True, env=environment)
        assert built.returncode == 0, built.stderr[:3000]
        draft.replace(path)
    return ctypes.CDLL(str(path))
