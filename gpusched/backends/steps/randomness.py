"""Counter-based random numbers in plain integer arithmetic, so every thread count and backend agrees.

No product exceeds 63 bits, so Python, numba and CUDA compute the same values.
"""

from __future__ import annotations

from gpusched.backends.portable import portable

_LOW_32 = 0xFFFFFFFF


@portable
def _mix(bits: int) -> int:
    bits = ((bits ^ (bits >> 16)) * 0x21F0AAAD) & _LOW_32
    bits = ((bits ^ (bits >> 15)) * 0x735A2D97) & _LOW_32
    return bits ^ (bits >> 15)


@portable
def stream_of(key: int, index: int) -> int:
    """The stream of one individual in the launch with this 32-bit key."""
    return _mix((_mix((int(index) + 1) & _LOW_32) + int(key)) & _LOW_32)


@portable
def draw(stream: int, counter: int) -> int:
    """32 random bits."""
    return _mix((int(stream) + (int(counter) & _LOW_32) * 0x61C88647) & _LOW_32)


@portable
def below(bits: int, count: int) -> int:
    """An integer in 0..count−1."""
    return (bits * int(count)) >> 32


@portable
def fraction(bits: int) -> float:
    """A number in [0, 1)."""
    return bits * 2.0**-32


@portable
def tolerance(bits: int, temperature: float) -> int:
    """The largest worsening to accept; it is at least Δ with probability exp(−Δ / temperature)."""
    bits |= 1
    halvings = 1
    for shift in (16, 8, 4, 2, 1):
        short = shift if bits >> (32 - shift) == 0 else 0
        bits <<= short
        halvings += short
    mantissa = (bits >> 15) & 0xFFFF
    log2 = mantissa + ((mantissa * (0x10000 - mantissa) * 22714) >> 32)  # within 0.008
    nats = ((halvings << 16) - log2) * 45426  # ln 2, so in units of 2^−32
    # One IEEE product rounds alike everywhere.
    return int(min(temperature * (nats * 2.0**-32), 2.0**60))
