// Just enough of CUDA for a kernel to compile with g++ and run on the host.

#define __device__
#define __global__
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)

// `extern __shared__ T shared_memory[]` becomes the declaration of a function that returns the block's memory.
#define __shared__
#define shared_memory (*shared_start())

template <typename To, typename From> To bits_as(From value) {
    To result{};
    __builtin_memcpy(&result, &value, sizeof(To) < sizeof(From) ? sizeof(To) : sizeof(From));
    return result;
}

inline void __syncthreads() { meet_others(BLOCK_BARRIER, ~0u, 0); }
inline void __syncwarp(unsigned mask = ~0u) { meet_others(WARP_BARRIER, mask, 0); }

inline unsigned __ballot_sync(unsigned mask, bool yes) {
    const unsigned long long* votes = meet_others(BALLOT, mask, yes);
    unsigned bits = 0;
    for (int lane = 0; lane < 32; ++lane) bits |= votes[lane] << lane;
    return bits;
}

// A lane whose source is outside the warp keeps its own value.
template <typename T> T shuffled(unsigned mask, T value, unsigned source) {
    const unsigned long long* values = meet_others(SHUFFLE, mask, bits_as<unsigned long long>(value));
    return source < 32 ? bits_as<T>(values[source]) : value;
}

template <typename T> T __shfl_sync(unsigned mask, T value, int source) { return shuffled(mask, value, source & 31); }
template <typename T> T __shfl_up_sync(unsigned mask, T value, unsigned by) { return shuffled(mask, value, threadIdx.x % 32 - by); }
template <typename T> T __shfl_down_sync(unsigned mask, T value, unsigned by) { return shuffled(mask, value, threadIdx.x % 32 + by); }
template <typename T> T __shfl_xor_sync(unsigned mask, T value, int bits) { return shuffled(mask, value, threadIdx.x % 32 ^ bits); }

template <typename T> T __ldg(const T* address) { return *address; }
template <typename T> T atomicAdd(T* address, decltype(T()) value) { return __atomic_fetch_add(address, value, __ATOMIC_RELAXED); }
template <typename T> T atomicOr(T* address, decltype(T()) value) { return __atomic_fetch_or(address, value, __ATOMIC_RELAXED); }

inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline int __clz(int bits) { return bits ? __builtin_clz(bits) : 32; }
inline unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
inline float __fadd_rn(float a, float b) { return a + b; }
inline float __fmul_rn(float a, float b) { return a * b; }
inline double __dadd_rn(double a, double b) { return a + b; }
inline double __dmul_rn(double a, double b) { return a * b; }
inline int __float_as_int(float value) { return bits_as<int>(value); }
inline float __int_as_float(int bits) { return bits_as<float>(bits); }

inline unsigned __dp4a(unsigned a, unsigned b, unsigned sum) {
    return sum + (a & 255) * (b & 255) + (a >> 8 & 255) * (b >> 8 & 255) + (a >> 16 & 255) * (b >> 16 & 255) + (a >> 24) * (b >> 24);
}

inline unsigned __dp2a_lo(unsigned a, unsigned b, unsigned sum) {
    return sum + (a & 0xFFFF) * (b & 0xFF) + (a >> 16) * (b >> 8 & 0xFF);
}

template <typename T> T argument(void** arguments, int at) {
    T value;
    __builtin_memcpy(&value, arguments[at], sizeof value);
    return value;
}
