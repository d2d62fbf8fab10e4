"""Builds kernels for the host with g++ and runs them, under a sanitizer if asked."""

import ctypes
import hashlib
import os
import re
import subprocess
import threading
from functools import cache
from pathlib import Path

from gpusched.backends.compilation import cache_folder

_HERE = Path(__file__).parent
_launching = threading.Lock()
_CALLER = """
template <typename... Ts> struct Call {{
    template <int... At> static void with(void** arguments) {{ {name}(argument<Ts>(arguments, At)...); }}
}};
template <typename... Ts> Call<Ts...> call_of(void (*)(Ts...));
Quad (*shared_start())[] {{ return (Quad(*)[])shared_block; }}
extern "C" void call_kernel(void** arguments) {{ decltype(call_of({name}))::with<{positions}>(arguments); }}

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
    library = _build(_text("shim.h") + code + caller, sanitizer)
    codes = (ctypes.c_int * count)()
    library.signature(codes)
    return library, list(codes)


def build_translation(code, sanitizer):
    return _build(_text("shim.h") + code, sanitizer, "-fwrapv")


def launch(library, pointers, blocks, threads, shared_bytes):
    with _launching:
        fault = _machine().run_grid(library.call_kernel, pointers, blocks, threads, shared_bytes)
    assert not fault, fault.decode()


def sanitizer_runtime(sanitizer):
    """The library that a Python process must preload to run kernels built with this sanitizer."""
    name = "libtsan.so" if sanitizer == "thread" else "libasan.so"
    return subprocess.run(["g++", f"-print-file-name={name}"], capture_output=True, text=True).stdout.strip()


def _text(name):
    return (_HERE / name).read_text()


@cache
def _machine():
    path = _compiled(_text("threads.cpp"), None, "-O2", "-fcf-protection=none")
    library = ctypes.CDLL(path, ctypes.RTLD_GLOBAL)
    library.run_grid.restype = ctypes.c_char_p
    return library


@cache
def _build(code, sanitizer, *flags):
    _machine()
    return ctypes.CDLL(_compiled(code, sanitizer, *flags))


def _compiled(code, sanitizer, *flags):
    code = _text("machine.h") + code
    flags = [
        "-std=c++17",
        "-O0",
        "-shared",
        "-fPIC",
        "-fno-strict-aliasing",
        "-ffp-contract=off",
        "-w",
        "-Wl,-Bsymbolic-functions",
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
    return str(path)
