/* The core's peak rate for the two instructions of a cell: independent 16-bit max and add, all in registers. */
#include <stdint.h>

#ifdef __aarch64__
#include <arm_neon.h>
typedef uint16x8_t lanes;
#define CELL(front, floor, time) vaddq_u16(vmaxq_u16(front, floor), time)
#define IN_REGISTER "+w"
#else
#include <immintrin.h>
#define IN_REGISTER "+v"
#if defined(__AVX512BW__)
typedef __m512i lanes;
#define CELL(front, floor, time) _mm512_add_epi16(_mm512_max_epu16(front, floor), time)
#elif defined(__AVX2__)
typedef __m256i lanes;
#define CELL(front, floor, time) _mm256_add_epi16(_mm256_max_epu16(front, floor), time)
#else
typedef __m128i lanes;
#define CELL(front, floor, time) _mm_add_epi16(_mm_max_epi16(front, floor), time)
#endif
#endif

#define STEP(front) front = CELL(front, floor, time); __asm__ volatile("" : IN_REGISTER(front))

/* Returns the number of cells done. */
int64_t peak(int64_t rounds) {
    lanes a = {0}, b = a, c = a, d = a, e = a, f = a, g = a, h = a, floor = a, time = a;
    __asm__ volatile("" : IN_REGISTER(floor), IN_REGISTER(time));
    for (int64_t round = 0; round < rounds; round++) {
        STEP(a); STEP(b); STEP(c); STEP(d); STEP(e); STEP(f); STEP(g); STEP(h);
    }
    return rounds * 8 * sizeof(lanes) / 2;
}
