// The counter-based random numbers of steps/randomness.py, bit for bit.

DEVICE unsigned mix(unsigned bits) {
    bits = (bits ^ bits >> 16) * 0x21F0AAADu;
    bits = (bits ^ bits >> 15) * 0x735A2D97u;
    return bits ^ bits >> 15;
}

DEVICE unsigned stream_of(unsigned key, unsigned index) { return mix(mix(index + 1) + key); }
DEVICE unsigned draw(unsigned stream, unsigned counter) { return mix(stream + counter * 0x61C88647u); }
DEVICE int below(unsigned bits, unsigned count) { return __umulhi(bits, count); }

constexpr double TWO_TO_32 = 4294967296.0;

// The largest worsening to accept; it is at least d with probability exp(-d / temperature).
DEVICE long long tolerance(unsigned bits, double temperature) {
    const int zeros = __clz(bits | 1);
    const unsigned mantissa = (bits | 1) << zeros >> 15 & 0xFFFF;
    const long long log2 = mantissa + __umulhi(mantissa * (0x10000 - mantissa), 22714);
    const long long nats = (((zeros + 1LL) << 16) - log2) * 45426;
    return (long long)smaller(__dmul_rn(temperature, nats / TWO_TO_32), double(1LL << 60));
}
