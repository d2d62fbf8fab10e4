"""Translates a kernel's PTX to C++, so that what numba-cuda really compiled can run at native speed.

Every register is a 64-bit word, read and written as the instruction's type says. An unknown instruction is an error.
"""

import re

_TYPES = {"f32": "float", "f64": "double", "pred": "bool"} | {
    f"{kind}{bits}": f"{'int' if kind == 's' else 'uint'}{bits}_t"
    for kind in "sub"
    for bits in (8, 16, 32, 64)
}
_SPECIAL = {
    "%tid.x": "threadIdx.x",
    "%ntid.x": "blockDim.x",
    "%ctaid.x": "blockIdx.x",
    "%nctaid.x": "gridDim.x",
}
_COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_OPPOSITES = {"neu": "eq", "ltu": "ge", "leu": "gt", "gtu": "le", "geu": "lt"}  # also true of a NaN
_ROUNDINGS = {"rzi": "trunc", "rni": "nearbyint", "rmi": "floor", "rpi": "ceil"}
_FORMULAS = {
    "mov": "{0}",
    "cvta": "{0}",
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "mad": "{0} * {1} + {2}",
    "div": "{0} / {1}",
    "rem": "{0} % {1}",
    "rcp": "1 / {0}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "not": "~{0}",
    "neg": "-{0}",
    "abs": "{0} < 0 ? -{0} : {0}",
    "min": "{0} < {1} || {1} != {1} ? {0} : {1}",
    "max": "{0} > {1} || {1} != {1} ? {0} : {1}",
}
_PRELUDE = """
#include <stdint.h>
#include <string.h>
template <typename T> T get(uint64_t word) { T value; memcpy(&value, &word, sizeof value); return value; }
template <typename T> uint64_t put(T value) { uint64_t word = 0; memcpy(&word, &value, sizeof value); return word; }
"""


def parameter_bytes(ptx):
    return [
        int(bits) // 8 for bits in re.findall(r"^\s*\.param \.[a-z](\d+) .*_param_\d+", ptx, re.MULTILINE)
    ]


def translate(ptx):
    """C++ that defines `void call_kernel(void** arguments)`."""
    body = re.sub(r"//.*", "", ptx[ptx.index("{", ptx.index(".entry")) :])
    body = re.sub(r"\w+_param_(\d+)", r"\1", body)
    statements = []
    for label, brace, statement in re.findall(r"(\$\w+):|([{}])|([^\s;][^;]*);", body):
        statements.append(f"{label[1:]}:;" if label else brace or _statement(" ".join(statement.split())))
    registers = ", ".join(
        f"{name} = 0" for name in sorted(set(re.findall(r"\bR_\w+", "\n".join(statements))))
    )
    return (
        f'{_PRELUDE}\nextern "C" void call_kernel(void** arguments) {{\nuint64_t {registers};\n'
        + "\n".join(statements)
        + "}"
    )


def _statement(text):
    if text.startswith((".reg", ".pragma")):
        return ""
    if depot := re.fullmatch(r"\.local \.align (\d+) \.b8 (\w+)\[(\d+)\]", text):
        return f"alignas({depot[1]}) char {depot[2]}[{depot[3]}];"
    if guard := re.match(r"@(!?)(%\w+) (.*)", text):
        return f"if ({guard[1]}{_read(guard[2], 'pred')}) {{ {_statement(guard[3])} }}"
    opcode, _, rest = text.partition(" ")
    name, *parts = opcode.split(".")
    operands = re.findall(r"\{[^}]*\}|[^\s,]+", rest)
    if name in ("ret", "bra", "bar", "barrier"):
        return "return;" if name == "ret" else f"goto {rest[1:]};" if name == "bra" else "__syncthreads();"
    if name in ("ld", "st"):
        return _memory(name, parts, *(operands if name == "ld" else operands[::-1]))
    if name == "mov" and "{" in rest:
        return _halves(parts[-1], *operands)
    return _write(operands[0], *_result(name, parts, operands[1:]))


def _result(name, parts, operands):
    """The type and the formula of an instruction's result."""
    kind = parts[-1]
    values, bits = [_read(operand, kind) for operand in operands], 1 if kind == "pred" else int(kind[1:])
    if name == "setp":
        if parts[0] == "nan":
            return "pred", "{0} != {0} || {1} != {1}".format(*values)
        test = f"({values[0]} {_COMPARISONS[_OPPOSITES.get(parts[0], parts[0])]} {values[1]})"
        assert len(operands) == 2
        return "pred", "!" * (parts[0] in _OPPOSITES) + test
    if name == "selp":
        return kind, f"{_read(operands[2], 'pred')} ? {values[0]} : {values[1]}"
    if name == "cvt":
        return parts[-2], f"__builtin_{_ROUNDINGS[parts[0]]}({values[0]})" if parts[
            0
        ] in _ROUNDINGS else values[0]
    if name in ("shl", "shr"):
        count = _read(operands[1], "u32")
        beyond = f"{values[0]} >> {bits - 1}" if kind[0] == "s" else "0"
        return kind, f"{count} >= {bits} ? {beyond} : {values[0]} {'<<' if name == 'shl' else '>>'} {count}"
    if name in ("bfe", "bfi") and kind[0] != "s":
        start, mask = _read(operands[-2], "u32"), f"((1ULL << {_read(operands[-1], 'u32')}) - 1)"
        if name == "bfe":
            return kind, f"{values[0]} >> {start} & {mask}"
        return kind, f"({values[1]} & ~({mask} << {start})) | ({values[0]} & {mask}) << {start}"
    if name == "fma":
        return kind, f"__builtin_fma{'f' * (kind == 'f32')}({', '.join(values)})"
    if parts[0] == "wide":
        wide = f"{kind[0]}{2 * bits}"
        added = f" + {_read(operands[2], wide)}" if name == "mad" else ""
        return wide, f"({_TYPES[wide]}){values[0]} * {values[1]}{added}"
    if parts[0] == "hi" and name == "mul":
        return kind, f"({'unsigned ' * (kind[0] == 'u')}__int128){values[0]} * {values[1]} >> {bits}"
    if name not in _FORMULAS or not set(parts[:-1]) <= {"lo", "rn", "to", "global", "local"}:
        raise NotImplementedError(f"PTX instruction {name}.{'.'.join(parts)}")
    return kind, f"!{values[0]}" if (name, kind) == ("not", "pred") else _FORMULAS[name].format(*values)


def _memory(name, parts, registers, address):
    kind, (base, _, offset) = parts[-1], address.strip("[]").partition("+")
    if "param" in parts:
        return _write(registers, kind, f"argument<{_TYPES[kind]}>(arguments, {base})")
    lines = []
    for index, register in enumerate(re.findall(r"[^\s,{}]+", registers)):
        place = f"*({_TYPES[kind]}*)({_read(base, 'u64')} + {offset or 0} + {index * int(kind[1:]) // 8})"
        lines.append(_write(register, kind, place) if name == "ld" else f"{place} = {_read(register, kind)};")
    return " ".join(lines)


def _halves(kind, target, source):
    half = int(kind[1:]) // 2
    low, high = re.findall(r"[^\s,{}]+", target if "{" in target else source)
    if "{" in source:
        return _write(
            target, kind, f"{_read(low, f'b{half}')} | (uint64_t){_read(high, f'b{half}')} << {half}"
        )
    whole = _read(source, kind)
    return _write(low, f"b{half}", whole) + _write(high, f"b{half}", f"{whole} >> {half}")


def _read(operand, kind):
    if operand in _SPECIAL or operand.startswith("__local_depot"):
        return f"(({_TYPES[kind]}){_SPECIAL.get(operand, operand)})"
    if operand[:2] in ("0f", "0d"):
        word = f"0x{operand[2:]}ULL"
    else:
        word = f"{operand.rstrip('U')}ULL" if re.match(r"-?\d", operand) else f"R_{operand.lstrip('%')}"
    return f"get<{_TYPES[kind]}>({word})" if kind[0] == "f" else f"(({_TYPES[kind]}){word})"


def _write(register, kind, formula):
    conversion = f"put<{_TYPES[kind]}>" if kind[0] == "f" else f"({_TYPES[kind]})"
    return f"R_{register.lstrip('%')} = {conversion}({formula});"
