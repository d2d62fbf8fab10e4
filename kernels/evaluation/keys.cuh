// Random keys arrive as the bits of a float, in the signed integer Key of the same width. They are compared as
// integers because CuPy compiles with denormal floats flushed to zero, which would make unequal keys tie.

constexpr Key MAGNITUDE = Key(~0ULL >> (65 - 8 * sizeof(Key)));

// Ordered as the floats are, with both zeros equal.
DEVICE Key ordered(Key bits) { return bits < 0 ? -(bits & MAGNITUDE) : bits; }

DEVICE bool is_nan(Key bits) {
    return (bits & MAGNITUDE) > Key(sizeof(Key) == 4 ? 0x7F800000LL : 0x7FF0000000000000LL);
}
