/* The core's peak rate for the two instructions of a cell: independent 16-bit max and add, all in registers. */
#include <stdint.h>

#if defined(__AVX512BW__)
#define LANES 32
#elif defined(__AVX2__)
#define LANES 16
#else
#define LANES 8
#endif
#ifdef __aarch64__
#define IN_REGISTER "+w"
#else
#define IN_REGISTER "+v"
#endif
#define CHAINS 8

typedef uint16_t lanes __attribute__((vector_size(2 * LANES)));

/* Returns the number of cells done. */
int64_t peak(int64_t rounds) {
    lanes front[CHAINS] = {0}, floor = {0}, time = {0};
    __asm__ volatile("" : IN_REGISTER(floor), IN_REGISTER(time));
    for (int64_t round = 0; round < rounds; round++) {
#pragma GCC unroll 8
        for (int chain = 0; chain < CHAINS; chain++) {
            lanes later;
            for (int i = 0; i < LANES; i++) later[i] = front[chain][i] > floor[i] ? front[chain][i] : floor[i];
            front[chain] = later + time;
            __asm__ volatile("" : IN_REGISTER(front[chain]));
        }
    }
    return rounds * CHAINS * LANES;
}
