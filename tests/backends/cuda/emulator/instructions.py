"""What PTX's arithmetic means, in C. A register is a union, read and written as the instruction's type says."""

import re

_TYPES = {"f32": "float", "f64": "double", "pred": "_Bool"} | {
    f"{kind}{bits}": f"{'int' if kind == 's' else 'uint'}{bits}_t"
    for kind in "sub"
    for bits in (8, 16, 32, 64)
}
# The grids have one dimension.
_SPECIAL = {"%laneid": "thread->laneid"} | {
    f"%{name}.{axis}": f"thread->{name}" if axis == "x" else str(int(name[0] == "n"))
    for name in ("tid", "ntid", "ctaid", "nctaid")
    for axis in "xyz"
}
_COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_COMPARISONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
_OPPOSITES = {"neu": "eq", "ltu": "ge", "leu": "gt", "gtu": "le", "geu": "lt"}  # also true of a NaN
_ROUNDINGS = {"rzi": "trunc", "rni": "nearbyint", "rmi": "floor", "rpi": "ceil"}
FORMULAS = {
    "mov": "{0}",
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
_HELPED = ("popc", "clz", "brev", "bfind", "prmt", "dp4a", "dp2a", "shf")  # by a function of helpers.h


def c_type(kind):
    return _TYPES[kind]


def result(name, parts, operands):
    """The type and the formula of an instruction's result."""
    flushes, parts = "ftz" in parts, [part for part in parts if part != "ftz"]
    kind, bits = parts[-1], 1 if parts[-1] == "pred" else int(parts[-1][1:])
    values = [read(operand, kind) for operand in operands]
    if flushes and kind == "f32":
        values = [f"flush({value})" for value in values]
    kind, formula = _unflushed(name, parts, operands, values, bits)
    return kind, f"flush({formula})" if flushes and kind == "f32" else formula


def _unflushed(name, parts, operands, values, bits):
    kind = parts[-1]
    if name == "setp" and len(parts) == 2:
        if parts[0] in ("nan", "num"):
            return "pred", "!" * (parts[0] == "num") + "({0} != {0} || {1} != {1})".format(*values)
        test = f"({values[0]} {_COMPARISONS[_OPPOSITES.get(parts[0], parts[0])]} {values[1]})"
        return "pred", "!" * (parts[0] in _OPPOSITES) + test
    if name == "selp":
        return kind, f"{read(operands[2], 'pred')} ? {values[0]} : {values[1]}"
    if name == "cvt" and parts[0] in _ROUNDINGS:
        return parts[-2], f"__builtin_{_ROUNDINGS[parts[0]]}({values[0]})"
    if name == "cvt" and parts[:-2] in ([], ["rn"]):
        return parts[-2], values[0]
    if name in ("shl", "shr"):
        count, beyond = read(operands[1], "u32"), f"{values[0]} >> {bits - 1}" if kind[0] == "s" else "0"
        return kind, f"{count} >= {bits} ? {beyond} : {values[0]} {'<<' if name == 'shl' else '>>'} {count}"
    if name in ("bfe", "bfi"):
        start, length = (read(operand, "u32") for operand in operands[-2:])
        mask = f"((1ULL << {length}) - 1)"
        if name == "bfi":
            return kind, f"({values[1]} & ~({mask} << {start})) | ({values[0]} & {mask}) << {start}"
        return (
            kind,
            f"({_TYPES[kind[0] + '64']})((uint64_t)({values[0]} >> {start}) << 64 - {length}) >> 64 - {length}",
        )
    if name in _HELPED:
        return "u64", f"{'_'.join([name, *parts])}({', '.join(values)})"
    if name == "fma" and parts[0] == "rn":
        return kind, f"__builtin_fma{'f' * (kind == 'f32')}({', '.join(values)})"
    if parts[0] == "wide":
        wide = f"{kind[0]}{2 * bits}"
        added = f" + {read(operands[2], wide)}" if name == "mad" else ""
        return wide, f"({_TYPES[wide]}){values[0]} * {values[1]}{added}"
    if parts[0] == "hi" and name in ("mul", "mad"):
        product = f"(({'unsigned ' * (kind[0] == 'u')}__int128){values[0]} * {values[1]} >> {bits})"
        return kind, " + ".join([product, *values[2:]])
    if name not in FORMULAS or not set(parts[:-1]) <= {"lo", "rn"}:
        raise NotImplementedError(f"the emulator lacks the PTX instruction {name}.{'.'.join(parts)}")
    formula = f"!{values[0]}" if (name, kind) == ("not", "pred") else FORMULAS[name].format(*values)
    return kind, f"{values[1]} ? {formula} : -1" if name in ("div", "rem") and kind[0] != "f" else formula


def read(operand, kind):
    field = kind.replace("b", "u")
    if operand[:2] in ("0f", "0d"):
        return f"((Register){{.u64 = 0x{operand[2:]}ULL}}).{field}"
    if operand[0] == "!":
        return "!" + read(operand[1:], kind)
    if operand[0] == "%" and operand not in _SPECIAL:
        return f"R[_{operand[1:]}].{field}"
    number = f"{operand.rstrip('U')}ULL" if re.match(r"-?\d", operand) else _SPECIAL.get(operand, operand)
    return f"(({_TYPES[kind]}){number})"


def write(register, kind, formula):
    """A narrow integer is extended, as a load may be to a wider register."""
    if register == "_":
        return ""
    return f"R[_{register[1:]}].{kind if kind[0] == 'f' else 'u64'} = ({_TYPES[kind]})({formula});"
